package azureblob

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"
)

const connectionVariable = "AZURE_STORAGE_CONNECTION_STRING"

// Aspire's connection string has an address and no credential, so it means signing in.
const aspireAdvice = "for Endpoint=https://NAME.blob.core.windows.net;ContainerName=CONTAINER, use azblob://CONTAINER/BLOB?account=NAME"

// The emulator's account, with its published key.
const developmentAccount = "AccountName=devstoreaccount1;" +
	"AccountKey=Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw=="

var connectionFields = []string{"DefaultEndpointsProtocol", "EndpointSuffix", "BlobEndpoint", "AccountName", "AccountKey", "SharedAccessSignature"}

func (o opener) connect(connection, name string) (client *container.Client, err error) {
	if connection, err = tidyConnectionString(connection); err == nil {
		client, err = container.NewClientFromConnectionString(connection, name, &container.ClientOptions{ClientOptions: o.clientOptions()})
	}
	if err != nil {
		return nil, fmt.Errorf("$%s: %w", connectionVariable, err)
	}
	return client, nil
}

// tidyConnectionString makes what .NET takes fit for the Go SDK, which knows no
// shorthand for the emulator and overlooks a field whose name is spelled otherwise.
func tidyConnectionString(connection string) (string, error) {
	var fields []string
	others := map[string]string{} // by lower-case name
	for field := range strings.SplitSeq(connection, ";") {
		name, value, ok := strings.Cut(strings.TrimSpace(field), "=")
		if !ok && name != "" {
			return "", errors.New("it is not a list of Name=value fields between semicolons")
		}
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		if i := slices.IndexFunc(connectionFields, func(known string) bool { return strings.EqualFold(name, known) }); i >= 0 {
			fields = append(fields, connectionFields[i]+"="+strings.TrimPrefix(value, "?"))
		} else {
			others[strings.ToLower(name)] = value
		}
	}
	if len(fields) == 0 && others["endpoint"] != "" {
		return "", errors.New(aspireAdvice)
	}
	if len(fields) == 0 && strings.EqualFold(others["usedevelopmentstorage"], "true") {
		return developmentStorage(cmp.Or(others["developmentstorageproxyuri"], "http://127.0.0.1"))
	}
	return strings.Join(fields, ";"), nil
}

// developmentStorage takes only the scheme and the host of the emulator's URL, as .NET does.
func developmentStorage(emulator string) (string, error) {
	u, err := url.Parse(emulator)
	if err != nil || u.Hostname() == "" {
		return "", errors.New("its DevelopmentStorageProxyUri is not a URL such as http://azurite")
	}
	return developmentAccount + ";BlobEndpoint=" + u.Scheme + "://" + net.JoinHostPort(u.Hostname(), "10000") + "/devstoreaccount1", nil
}
