package azureblob

import (
	"context"
	"io"
	"net/url"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/bloberror"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

type described interface{ facts() contract.Facts }

func init() { contract.Describe(described.facts) }

func (r *Repository) facts() contract.Facts {
	u, _ := url.Parse(r.blob.URL()) // publicName has parsed it before
	return contract.Facts{
		Location:  contract.Location{Kind: "azblob", Servers: []string{contract.Server(u.Hostname(), u.Port())}, Name: u.Path},
		Documents: r.documents, DocumentCode: "azblob-breaks-dotnet",
	}
}

func (r *Repository) documents(ctx context.Context) ([]contract.Document, error) {
	reply, err := r.blob.DownloadStream(ctx, nil)
	if bloberror.HasCode(err, bloberror.BlobNotFound, bloberror.ContainerNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, r.explain(ctx, err)
	}
	defer reply.Body.Close()
	data, err := io.ReadAll(io.LimitReader(reply.Body, maxBlobSize))
	if err != nil {
		return nil, r.explain(ctx, err)
	}
	return []contract.Document{{Name: r.name, Bytes: data}}, nil
}
