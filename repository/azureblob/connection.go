package azureblob

import (
	"errors"
	"fmt"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"
)

const connectionVariable = "AZURE_STORAGE_CONNECTION_STRING"

// What UseDevelopmentStorage=true stands for. The key is the emulator's published one.
const developmentStorage = "AccountName=devstoreaccount1;BlobEndpoint=http://127.0.0.1:10000/devstoreaccount1;" +
	"AccountKey=Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw=="

var connectionFields = []string{"DefaultEndpointsProtocol", "EndpointSuffix", "BlobEndpoint", "AccountName", "AccountKey", "SharedAccessSignature"}

func (o opener) connect(connection, name string) (*container.Client, error) {
	connection, err := tidyConnectionString(connection)
	if err != nil {
		return nil, fmt.Errorf("$%s: %w", connectionVariable, err)
	}
	client, err := container.NewClientFromConnectionString(connection, name, &container.ClientOptions{ClientOptions: o.clientOptions()})
	if err != nil {
		return nil, fmt.Errorf("$%s: %w", connectionVariable, err)
	}
	return client, nil
}

// tidyConnectionString makes what .NET takes fit for the Go SDK, which knows no
// shorthand for the emulator and overlooks a field whose name is spelled otherwise.
func tidyConnectionString(connection string) (string, error) {
	if strings.EqualFold(strings.TrimRight(connection, "; "), "UseDevelopmentStorage=true") {
		return developmentStorage, nil
	}
	var fields []string
	for field := range strings.SplitSeq(connection, ";") {
		name, value, ok := strings.Cut(strings.TrimSpace(field), "=")
		if !ok && name != "" {
			return "", errors.New("it is not a list of Name=value fields between semicolons")
		}
		for _, known := range connectionFields {
			if strings.EqualFold(strings.TrimSpace(name), known) {
				fields = append(fields, known+"="+strings.TrimPrefix(strings.TrimSpace(value), "?"))
			}
		}
	}
	return strings.Join(fields, ";"), nil
}
