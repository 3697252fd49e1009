package dataprotection

import (
	"context"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/repository/filesystem"
	"github.com/dataprotection/dataprotection/repository/memory"
	"github.com/dataprotection/dataprotection/repository/registry"
	"github.com/dataprotection/dataprotection/xmlencryption/dpapi"
	"github.com/dataprotection/dataprotection/xmlencryption/secret"
)

func init() {
	core.RegisterRepository("file", func(ctx context.Context, url string) (core.RepositoryCloser, error) { return filesystem.Open(ctx, url) })
	core.RegisterRepository("memory", func(ctx context.Context, url string) (core.RepositoryCloser, error) { return memory.Open(ctx, url) })
	core.RegisterRepository("registry", func(ctx context.Context, url string) (core.RepositoryCloser, error) { return registry.Open(ctx, url) })
	core.RegisterEncryptor("secret", func(ctx context.Context, url string) (core.XMLEncryptorDecryptor, error) {
		return secret.Open(ctx, url)
	})
	for _, scheme := range []string{"dpapi", "dpapi-ng"} {
		core.RegisterEncryptor(scheme, func(ctx context.Context, url string) (core.XMLEncryptorDecryptor, error) { return dpapi.Open(ctx, url) })
	}
}

// The drivers that a program has to import, by their schemes.
var (
	repositoryPackages = map[string]string{
		"redis": "repository/redis", "rediss": "repository/redis",
		"postgres": "repository/sql", "postgresql": "repository/sql", "mysql": "repository/sql",
		"sqlite": "repository/sql", "sqlserver": "repository/sql",
		"azblob": "repository/azureblob", "https": "repository/azureblob", "http": "repository/azureblob",
		"awsssm": "repository/awsssm", "s3": "repository/awss3",
	}
	encryptorPackages = map[string]string{"cert": "xmlencryption/certificate", "keyvault": "xmlencryption/keyvault", "awskms": "xmlencryption/awskms"}
)

// What would start a new ring in a directory with a strange name.
var mistakenPath = lazy.Regexp(`://|^[0-9.]+:[0-9]+|^(rediss?|postgres|mysql|sqlserver|azblob|https?)//`)

// OpenRepository returns the store that url names. A plain path is a directory
// of files, and a .NET connection string goes behind a prefix such as redis: or
// postgres:. The caller closes the store.
func OpenRepository(ctx context.Context, url string) (core.RepositoryCloser, error) {
	scheme, advice := storeurl.Scheme(url), storeurl.ConnectionAdvice(url)
	if scheme == "" {
		switch mistaken := mistakenPath().MatchString(url) || storeurl.LooksLikeConnectionString(url); {
		case strings.TrimSpace(url) == "":
			return nil, contract.Misconfigured("the store's URL is empty")
		case mistaken && advice != "":
			return nil, contract.Misconfigured("the store looks like a connection string or a mistyped URL, not a path; %s", advice)
		case mistaken:
			return nil, fmt.Errorf("%w: the store looks like a connection string or a mistyped URL, not a path; "+
				"start it with a scheme such as redis://, with no quote or space before it (file: if it is a path)", core.ErrMisconfigured)
		}
		scheme = "file"
	}
	open, err := findOpener[core.RepositoryOpener]("store", scheme, repositoryPackages)
	if err != nil {
		if advice != "" && repositoryPackages[scheme] == "" { // the "scheme" is a host's name
			err = fmt.Errorf("%w; if this is a connection string, %s", err, advice)
		}
		return nil, err
	}
	repository, err := open(ctx, url)
	if err != nil {
		return nil, err // and not the nil pointer that a driver may have put in the interface
	}
	return repository, nil
}

// OpenEncryptor returns the encryptor that url names, for [core.WithEncryptor]
// or [core.WithDecryptors].
func OpenEncryptor(ctx context.Context, url string) (core.XMLEncryptorDecryptor, error) {
	open, err := findOpener[core.EncryptorOpener]("encryptor", storeurl.Scheme(url), encryptorPackages)
	if err != nil {
		return nil, err
	}
	encryptor, err := open(ctx, url)
	if err != nil {
		return nil, err
	}
	return encryptor, nil
}

func findOpener[Opener core.RepositoryOpener | core.EncryptorOpener](kind, scheme string, packages map[string]string) (Opener, error) {
	if open, ok := contract.LookupScheme[Opener](scheme); ok {
		return open, nil
	}
	problem := fmt.Sprintf("unknown %s scheme %.40q", kind, scheme)
	if scheme == "" {
		problem = "the " + kind + "'s URL has no scheme"
	}
	problem += "; the known ones are " + strings.Join(contract.Schemes[Opener](), ", ")
	if path, ok := packages[scheme]; ok {
		problem += `; to add this one, import _ "github.com/dataprotection/dataprotection/` + path + `"`
	}
	return nil, contract.Misconfigured("%s", problem)
}
