package azureblob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/cloud"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blockblob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

func init() {
	for _, scheme := range []string{"azblob", "https", "http"} {
		core.RegisterRepository(scheme, func(ctx context.Context, url string) (core.RepositoryCloser, error) { return Open(ctx, url) })
	}
}

// Open returns a repository for a URL. It does not connect yet.
//
//	azblob://CONTAINER/BLOB[?account=NAME][&cloud=NAME][&create=true]
//	https://ACCOUNT.blob.core.windows.net/CONTAINER/BLOB?sv=…&sig=…
//
// The first form signs in to the account with azidentity's default credential.
// With no account it uses $AZURE_STORAGE_CONNECTION_STRING, or else the account
// in $AZURE_STORAGE_ACCOUNT. The cloud is public, usgovernment or china, and
// decides both the account's host and the authority that signs in. By default
// it is the cloud of $AZURE_AUTHORITY_HOST, or else the public one.
// create=true is [WithCreate].
//
// The second form is a SAS URL, and uses no other credential. It may be http://
// for an emulator.
func Open(_ context.Context, url string) (*Repository, error) {
	transport := cloudclient.NewTransport(replyTimeout)
	r, err := opener{getenv: os.Getenv, credential: defaultCredential, transport: transport}.open(url)
	if err != nil {
		return nil, err
	}
	r.release = transport.CloseIdleConnections
	return r, nil
}

// An opener holds what Open takes from its surroundings.
type opener struct {
	getenv     func(string) string
	credential func(cloud.Configuration) (azcore.TokenCredential, error)
	transport  http.RoundTripper
}

func defaultCredential(authority cloud.Configuration) (azcore.TokenCredential, error) {
	return azidentity.NewDefaultAzureCredential(&azidentity.DefaultAzureCredentialOptions{ClientOptions: azcore.ClientOptions{Cloud: authority}})
}

// replyTimeout leaves time for a retry in the ten seconds of a provider's call.
const replyTimeout = 6 * time.Second

// The SDK asks for the newest API version, which an emulator or a cloud that
// is a few months behind refuses. Nothing here needs more than this one.
const apiVersion = "2021-12-02"

type fixedVersion struct{}

func (fixedVersion) Do(request *policy.Request) (*http.Response, error) {
	request.Raw().Header["x-ms-version"] = []string{apiVersion} // Header.Set would add a second one, in another case
	return request.Next()
}

func (o opener) clientOptions() azcore.ClientOptions {
	return azcore.ClientOptions{
		PerCallPolicies: []policy.Policy{fixedVersion{}},
		Retry:           policy.RetryOptions{MaxRetries: 2, RetryDelay: 100 * time.Millisecond, MaxRetryDelay: time.Second},
		Transport:       cloudclient.HTTP(o.transport),
	}
}

var startsWithSetting = lazy.Regexp(`^\w+=`)

func (o opener) open(raw string) (*Repository, error) {
	scheme := storeurl.Scheme(raw)
	if scheme != "azblob" && scheme != "https" && scheme != "http" {
		return nil, contract.Misconfigured("a blob is named as azblob://CONTAINER/BLOB, or by its https:// SAS URL")
	}
	if rest := strings.TrimPrefix(raw[len(scheme+":"):], "//"); scheme == "azblob" && startsWithSetting().MatchString(rest) {
		return nil, contract.Misconfigured("azblob: takes no connection string; put it in $" + connectionVariable + ", and name the store azblob://CONTAINER/BLOB; " + aspireAdvice)
	}
	u, err := storeurl.Parse(strings.TrimSpace(raw))
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	if scheme != "azblob" {
		return o.openSAS(u)
	}
	params, queryErr := storeurl.Query(u.RawQuery, "account", "cloud", "create")
	create, err := params.Bool("create")
	if err = cmp.Or(queryErr, err); err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	client, err := o.openContainer(u, params)
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	return New(client, strings.TrimPrefix(u.Path, "/"), func(r *Repository) { r.create = create })
}

func (o opener) openSAS(u *url.URL) (*Repository, error) {
	if err := checkSASURL(u); err != nil {
		return nil, err
	}
	client, err := blockblob.NewClientWithNoCredential(u.String(), &blockblob.ClientOptions{ClientOptions: o.clientOptions()})
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	return newRepository(client)
}

var containerName = lazy.Regexp(`^([a-z0-9](-?[a-z0-9]){2,62}|[a-z0-9]-[a-z0-9]|\$root)$`)

func (o opener) openContainer(u *url.URL, params storeurl.Params) (*container.Client, error) {
	account, named := params["account"]
	connection, fallback := o.setting(connectionVariable), o.setting("AZURE_STORAGE_ACCOUNT")
	switch {
	case u.User != nil || len(u.Host) > 63 || !containerName().MatchString(u.Host):
		return nil, errors.New("in azblob://CONTAINER/BLOB, the container's name is 3 to 63 lower-case letters, digits " +
			"and single hyphens; name the account with ?account=")
	case named:
		return o.signIn(account, params["cloud"], u.Host)
	case connection == "" && fallback != "":
		return o.signIn(fallback, params["cloud"], u.Host)
	case connection == "":
		return nil, errors.New("azblob:// needs ?account=NAME, $" + connectionVariable + " or $AZURE_STORAGE_ACCOUNT")
	case params["cloud"] != "":
		return nil, errors.New("the URL parameter cloud goes with an account, not with $" + connectionVariable)
	}
	return o.connect(connection, u.Host)
}

// setting drops the quotes and line ending that an environment file may leave.
func (o opener) setting(name string) string { return strings.Trim(o.getenv(name), " \t\r\n\"'") }

// The host that gets a token is an account name and a suffix from this table,
// and never anything else that a URL says.
var (
	accountName = lazy.Regexp(`^[a-z0-9]{3,24}$`)
	clouds      = map[string]struct {
		suffix    string
		authority cloud.Configuration
	}{
		"public":       {suffix: "blob.core.windows.net"}, // leaves the authority to $AZURE_AUTHORITY_HOST
		"usgovernment": {"blob.core.usgovcloudapi.net", cloud.AzureGovernment},
		"china":        {"blob.core.chinacloudapi.cn", cloud.AzureChina},
	}
)

// cloudOfAuthority keeps a token of one cloud from going to an account of the
// same name in another.
func (o opener) cloudOfAuthority() string {
	authority := strings.TrimSuffix(o.setting("AZURE_AUTHORITY_HOST"), "/") + "/"
	if strings.EqualFold(authority, "https://login.partner.microsoftonline.cn/") { // the newer of its two names
		return "china"
	}
	for name, candidate := range clouds {
		if strings.EqualFold(candidate.authority.ActiveDirectoryAuthorityHost, authority) {
			return name
		}
	}
	return "public"
}

func (o opener) signIn(account, cloudName, name string) (*container.Client, error) {
	if !accountName().MatchString(account) {
		return nil, errors.New("a storage account's name is 3 to 24 lower-case letters and digits")
	}
	target, known := clouds[cmp.Or(cloudName, o.cloudOfAuthority())]
	if !known {
		return nil, errors.New("the URL parameter cloud is public, usgovernment or china")
	}
	credential, err := o.credential(target.authority)
	if err != nil {
		return nil, fmt.Errorf("no Azure credential: %w", err)
	}
	return container.NewClient("https://"+account+"."+target.suffix+"/"+name, credential,
		&container.ClientOptions{ClientOptions: o.clientOptions()})
}
