package azureblob

import (
	"context"
	"net/url"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/codes"
)

type described interface{ facts() contract.Facts }

func init() { contract.Describe(described.facts) }

func (r *Repository) facts() contract.Facts {
	u, _ := url.Parse(r.blob.URL()) // newRepository has parsed it before
	return contract.Facts{
		Location:  contract.Location{Kind: "azblob", Servers: []string{contract.Server(u.Hostname(), u.Port())}, Name: u.Path},
		Documents: r.documents, DocumentCode: codes.BlobBreaksDotNet,
	}
}

func (r *Repository) documents(ctx context.Context) ([]contract.Document, error) {
	current, err := r.download(ctx)
	if err != nil || current.etag == "" {
		return nil, err
	}
	return []contract.Document{{Name: r.String(), Bytes: current.saved}}, nil
}
