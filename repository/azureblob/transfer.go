package azureblob

import (
	"bytes"
	"context"
	"fmt"
	"io"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/streaming"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/bloberror"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blockblob"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const contentType = "application/xml; charset=utf-8"

// A revision is the blob as it was at one ETag.
type revision struct {
	document
	saved       []byte      // the blob, byte for byte
	etag        azcore.ETag // empty if there is no blob
	noContainer bool
}

func (v *revision) version() core.Version {
	if v.etag == "" {
		return "absent"
	}
	return core.Version(v.etag)
}

// download always asks the service, which sends no content if the last
// revision is still current.
func (r *Repository) download(ctx context.Context) (*revision, error) {
	last := r.last.Load()
	var conditions blob.ModifiedAccessConditions
	if last != nil {
		conditions.IfNoneMatch = &last.etag
	}
	reply, err := r.blob.DownloadStream(ctx, &blob.DownloadStreamOptions{
		AccessConditions: &blob.AccessConditions{ModifiedAccessConditions: &conditions},
	})
	// Any other 404, such as a proxy's, says nothing about the ring.
	switch {
	case bloberror.HasCode(err, bloberror.BlobNotFound):
		return &revision{document: emptyDocument()}, nil
	case bloberror.HasCode(err, bloberror.ContainerNotFound) && r.create:
		return &revision{document: emptyDocument(), noContainer: true}, nil
	case err != nil:
		return nil, r.explain(ctx, err)
	case reply.Body == nil && last != nil: // how the SDK reports a 304
		return last, nil
	case reply.Body == nil:
		return nil, fmt.Errorf("%w: the service sent no content", core.ErrUnavailable)
	}
	defer reply.Body.Close()

	switch {
	case reply.ETag == nil || *reply.ETag == "" || reply.BlobType == nil:
		return nil, contract.Misconfigured("the reply does not come from Azure Blob Storage")
	case *reply.BlobType != blob.BlobTypeBlockBlob:
		return nil, contract.Misconfigured("the blob's type is %.20q, and a ring needs a block blob", *reply.BlobType)
	case reply.ContentLength != nil && *reply.ContentLength > maxBlobSize:
		return nil, errTooLarge
	}
	data, err := io.ReadAll(io.LimitReader(reply.Body, maxBlobSize+1))
	if err != nil {
		return nil, r.explain(ctx, err)
	}
	if len(data) > maxBlobSize {
		return nil, errTooLarge
	}
	content, err := parseDocument(data)
	if err != nil {
		return nil, err
	}
	current := &revision{document: content, saved: data, etag: *reply.ETag}
	r.last.Store(current)
	return current, nil
}

// upload replaces the blob with base and the added elements, if it is still at
// base. Otherwise it returns core.ErrConflict.
func (r *Repository) upload(ctx context.Context, base *revision, added []*xmldoc.Node) error {
	content, err := base.with(added)
	if err != nil {
		return err
	}
	if base.noContainer {
		if _, err := r.container.Create(ctx, nil); err != nil && !bloberror.HasCode(err, bloberror.ContainerAlreadyExists) {
			return fmt.Errorf("creating the container: %w", r.explain(ctx, err))
		}
	}

	conditions := blob.ModifiedAccessConditions{IfMatch: &base.etag}
	if base.etag == "" {
		conditions = blob.ModifiedAccessConditions{IfNoneMatch: new(azcore.ETagAny)}
	}
	data := content.bytes()
	reply, err := r.blob.Upload(ctx, streaming.NopCloser(bytes.NewReader(data)), &blockblob.UploadOptions{
		HTTPHeaders:      &blob.HTTPHeaders{BlobContentType: new(contentType)},
		AccessConditions: &blob.AccessConditions{ModifiedAccessConditions: &conditions},
	})
	switch {
	case bloberror.HasCode(err, bloberror.ConditionNotMet, bloberror.BlobAlreadyExists, bloberror.BlobNotFound):
		return core.ErrConflict
	case err != nil:
		return r.explain(ctx, err)
	case reply.ETag != nil && *reply.ETag != "":
		r.last.Store(&revision{document: content, saved: data, etag: *reply.ETag})
	}
	if base.root != usualRoot {
		r.warnRoot.Do(func() {
			contract.Logger(ctx).WarnContext(ctx, "dataprotection: added to a blob whose root is not <repository>; check that it is the right blob", "store", r.String())
		})
	}
	return nil
}
