package filesystem

import (
	"context"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/redact"
)

type described interface{ facts() contract.Facts }

func init() { contract.Describe(described.facts) }

func (r *Repository) facts() contract.Facts {
	return contract.Facts{
		Location:  contract.Location{Kind: contract.Directory, Path: r.dir},
		Documents: r.documents, DocumentCode: codes.FileBreaksDotNet,
	}
}

func (r *Repository) documents(ctx context.Context) ([]contract.Document, error) {
	files, err := wait.Call(ctx, func() (files []contract.Document, err error) {
		entries, err := r.listXML()
		for i, file := range r.readEntries(ctx, entries) {
			if file.err == nil {
				files = append(files, contract.Document{Name: entries[i].Name(), Bytes: file.data})
			} else if err == nil && !isCompanionName(entries[i].Name()) {
				err = file.err
			}
		}
		return files, err
	}, nil)
	return files, redact.Scrub(err, r.secret)
}
