package keyvault

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/security/keyvault/azkeys"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/driver/userfile"
)

const scheme = "keyvault"

func init() {
	core.RegisterEncryptor(scheme, func(ctx context.Context, url string) (core.XMLEncryptorDecryptor, error) { return Open(ctx, url) })
}

// Open returns an Encryptor for keyvault://HOST/keys/NAME[/VERSION]. It makes
// no request. It signs in with azidentity's default chain, unless the URL has
// one of these parameters:
//
//	credential=NAME      environment, workload-identity, managed-identity or azure-cli
//	token_env=VARIABLE   a bearer token from that variable
//	token_file=PATH      a bearer token from that file, which may be replaced
//
// With a managed or a workload identity, client_id=ID chooses among several.
// ca_file=PATH trusts the certificates in that file, PEM or DER, in place of the
// system's, for the connection to the vault.
//
// The client waits 4 seconds for an answer and retries once, because a provider
// has a time limit and a back-off of its own.
//
// Errors wrap [core.ErrMisconfigured].
func Open(_ context.Context, url string) (*Encryptor, error) {
	key, params, err := parseURL(url)
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	client, err := newClient(key, params)
	if err != nil {
		return nil, contract.Misconfigured("vault key %v: %w", key, err)
	}
	return New(client, key.String())
}

func parseURL(raw string) (keyID, storeurl.Params, error) {
	address, query, _ := strings.Cut(raw, "?")
	_, rest, _ := strings.Cut(address, ":")
	key, ok := parseKeyID("https:" + rest)
	if !ok || storeurl.Scheme(raw) != scheme {
		return key, nil, errors.New("a vault key's URL has the form keyvault://" + keyIDForm)
	}
	if !strings.Contains(key.host, ".") {
		return key, nil, errors.New("the URL needs the vault's whole host name, such as NAME.vault.azure.net")
	}
	params, err := userfile.Query(query, "credential", "client_id", "token_env", "token_file", "ca_file")
	return key, params, err
}

func newClient(key keyID, params storeurl.Params) (*azkeys.Client, error) {
	credential, err := newCredential(params, policy.ClientOptions{Cloud: cloudOf(key.host)})
	if err != nil {
		return nil, err
	}
	var roots *x509.CertPool
	if path := params["ca_file"]; path != "" {
		if roots, err = userfile.Authorities(path); err != nil {
			return nil, fmt.Errorf("cannot read the file that ca_file names: %w", err)
		}
	}
	return azkeys.NewClient(key.vaultURL(), credential, &azkeys.ClientOptions{ClientOptions: policy.ClientOptions{
		Transport: newTransport(roots),
		// A provider allows ten seconds for a call, and retries with its own back-off.
		Retry: policy.RetryOptions{MaxRetries: 1, RetryDelay: 200 * time.Millisecond, MaxRetryDelay: time.Second},
	}})
}
