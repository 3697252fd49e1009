package keyvault

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/security/keyvault/azkeys"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/driver/userfile"
)

const scheme = "keyvault"

func init() {
	core.RegisterEncryptor(scheme, func(ctx context.Context, url string) (core.XMLEncryptorDecryptor, error) {
		encryptor, err := Open(ctx, url)
		if err != nil {
			return nil, err
		}
		return encryptor, nil
	})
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
// ca_file=PATH trusts the PEM certificates in that file, in place of the
// system's, for the connection to the vault.
//
// The client waits 4 seconds for an answer and retries once, because a provider
// has a time limit and a back-off of its own.
//
// Errors wrap [core.ErrMisconfigured].
func Open(_ context.Context, url string) (*Encryptor, error) {
	named, err := parseURL(url)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", core.ErrMisconfigured, err)
	}
	client, err := named.client()
	if err != nil {
		return nil, fmt.Errorf("%w: vault key %v: %w", core.ErrMisconfigured, named.key, err)
	}
	return &Encryptor{client: client, key: named.key}, nil
}

type location struct {
	key      keyID
	identity identity
	caFile   string
}

func parseURL(raw string) (location, error) {
	address, query, _ := strings.Cut(raw, "?")
	_, rest, _ := strings.Cut(address, ":")
	key, ok := parseKeyID("https:" + rest)
	if !ok || storeurl.Scheme(raw) != scheme {
		return location{}, errors.New("a vault key's URL has the form keyvault://" + keyIDForm)
	}
	if !strings.Contains(key.host, ".") {
		return location{}, errors.New("the URL needs the vault's whole host name, such as NAME.vault.azure.net")
	}
	params, err := userfile.Query(query, "credential", "client_id", "token_env", "token_file", "ca_file")
	if err != nil {
		return location{}, err
	}
	who, err := parseIdentity(params)
	return location{key: key, identity: who, caFile: params["ca_file"]}, err
}

func (l location) client() (*azkeys.Client, error) {
	roots, err := readRoots(l.caFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the file that ca_file names: %w", err)
	}
	credential, err := l.identity.credential()
	if err != nil {
		return nil, err
	}
	return azkeys.NewClient(l.key.vaultURL(), credential, &azkeys.ClientOptions{ClientOptions: policy.ClientOptions{
		Transport: transport{httpClient(roots)},
		// A provider allows ten seconds for a call, and retries with its own back-off.
		Retry: policy.RetryOptions{MaxRetries: 1, RetryDelay: 200 * time.Millisecond, MaxRetryDelay: time.Second},
	}})
}
