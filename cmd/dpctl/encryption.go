package main

import (
	"context"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
)

// encryptionFlags concern keys that are encrypted at rest.
type encryptionFlags struct {
	encryptor, decryptors urlFlag
	allowPlaintext        bool
	authenticatedKeys     bool
}

func (f *encryptionFlags) bindEncryption(cmd *cobra.Command) {
	f.encryptor.bind(cmd, "encryptor", "encrypt keys at rest with this `URL`: cert:PATH, keyvault://HOST/keys/NAME, awskms:KEY, secret:env:NAME or dpapi:")
	f.decryptors.bind(cmd, "decryptor", "open encrypted keys with this `URL`: cert:PATH, keyvault://HOST/keys/NAME, awskms:KEY or secret:env:NAME; repeatable")
	cmd.Flags().BoolVar(&f.allowPlaintext, "allow-plaintext", false, "store keys unencrypted even where they were encrypted, and do not warn")
	cmd.Flags().BoolVar(&f.authenticatedKeys, "authenticated-keys", false, "use only keys that a writer to the store could not have made")
}

// encryption returns a nil encryptor if none is named.
func (f *encryptionFlags) encryption(ctx context.Context) (encryptor core.XMLEncryptorDecryptor, decryptors []core.XMLDecryptor, err error) {
	url, err := f.encryptor.one()
	if err != nil {
		return nil, nil, err
	}
	if url != "" {
		if encryptor, err = dataprotection.OpenEncryptor(ctx, url); err != nil {
			return nil, nil, fmt.Errorf("--encryptor: %w", err)
		}
	}
	for _, value := range f.decryptors.values {
		url, err := resolveURL(f.decryptors.name, value)
		if err != nil {
			return nil, nil, err
		}
		decryptor, err := dataprotection.OpenEncryptor(ctx, url)
		if err != nil {
			return nil, nil, fmt.Errorf("--decryptor: %w", err)
		}
		decryptors = append(decryptors, decryptor)
	}
	return encryptor, decryptors, nil
}

// encryptionWithDPAPI adds DPAPI on Windows, as the root package does for a provider.
func (f *encryptionFlags) encryptionWithDPAPI(ctx context.Context) (core.XMLEncryptor, []core.XMLDecryptor, error) {
	encryptor, decryptors, err := f.encryption(ctx)
	if err != nil || runtime.GOOS != "windows" {
		return encryptor, decryptors, err
	}
	dpapi, err := dataprotection.OpenEncryptor(ctx, "dpapi:")
	return encryptor, append(decryptors, dpapi), err
}
