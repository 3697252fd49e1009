// Package azureblob keeps a key ring in one block blob, as ASP.NET Core's
// PersistKeysToAzureBlobStorage does.
//
// Importing it registers the URL scheme azblob, and https and http for SAS
// URLs. See [Open].
package azureblob

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blockblob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// How Store gives way to other writers.
const (
	maxAttempts = 100
	minBackoff  = 10 * time.Millisecond
	maxBackoff  = 2 * time.Second
)

type label = cloudclient.Label

// A Repository is a key ring in one blob. It keeps the last copy that it saw
// in memory, to download the blob only when it has changed.
type Repository struct {
	label // the blob's URL, without its SAS

	blob      *blockblob.Client
	container *container.Client // nil for a SAS URL
	create    bool
	release   func() // nil for the application's own client
	last      atomic.Pointer[revision]
	warnRoot  sync.Once
}

var (
	_ core.ConditionalRepository = (*Repository)(nil)
	_ core.RepositoryCloser      = (*Repository)(nil)
	_ core.Diagnoser             = (*Repository)(nil)
)

// An Option configures [New].
type Option func(*Repository)

// WithCreate makes the first write create the container if it is missing.
// Until then, a missing container reads as an empty ring.
func WithCreate() Option {
	return func(r *Repository) { r.create = true }
}

// New returns a repository for the named blob, over the application's own
// client. It does not connect.
func New(client *container.Client, blobName string, options ...Option) (*Repository, error) {
	if client == nil {
		return nil, contract.Misconfigured("the container client is nil")
	}
	// Such segments would be cleaned away, and another blob used.
	if slices.ContainsFunc(strings.Split(blobName, "/"), func(s string) bool { return s == "" || s == "." || s == ".." }) {
		return nil, contract.Misconfigured(`the blob's name, or a part of it between slashes, is empty, "." or ".."`)
	}
	r, err := newRepository(client.NewBlockBlobClient(blobName))
	if err != nil {
		return nil, err
	}
	r.container = client
	for _, option := range options {
		if option == nil {
			return nil, contract.Misconfigured("an option is nil")
		}
		option(r)
	}
	return r, nil
}

func newRepository(client *blockblob.Client) (*Repository, error) {
	u, err := url.Parse(client.URL())
	if err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http" {
		return nil, contract.Misconfigured("the blob endpoint is not an https:// or http:// URL")
	}
	public := &url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}
	// A SAS may have been joined on without its question mark.
	return &Repository{blob: client, label: label(storeurl.Redact(public.String()))}, nil
}

// Elements returns the children of the blob's root, each named by its position.
// A blob that is missing, or has no bytes, is an empty ring.
//
// The root may have any name, unless it has content and no key or revocation.
// If it is itself a key or a revocation, inside which .NET has stored others,
// Elements returns them all, each on its own, and writing gives [ErrKeyFile].
func (r *Repository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.Snapshot(ctx)
	return elements, err
}

// Snapshot is like Elements, and also returns the blob's ETag.
func (r *Repository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	current, err := r.download(ctx)
	if err != nil {
		return nil, "", err
	}
	return current.elements(), current.version(), nil
}

// Store appends an element, unless the blob has it already. Its name is not
// kept. If another writer gets in first, Store reads the blob and tries again.
func (r *Repository) Store(ctx context.Context, element core.Element) error {
	added, err := parseElements([]core.Element{element})
	if err != nil {
		return err
	}
	backoff := minBackoff
	for range maxAttempts {
		started := time.Now()
		current, err := r.download(ctx)
		if err != nil {
			return err
		}
		if holdsAll(current.entries, added) {
			return nil
		}
		if err := r.upload(ctx, current, added); !errors.Is(err, core.ErrConflict) {
			return err
		}
		// Only one attempt wins in the time that an attempt takes, so a shorter wait would thin nobody out.
		backoff = min(2*max(backoff, time.Since(started)), maxBackoff)
		if !wait.Sleep(ctx, rand.N(backoff)) {
			return ctx.Err()
		}
	}
	return fmt.Errorf("%w: other writers changed the blob first, %d times running", core.ErrUnavailable, maxAttempts)
}

// StoreIfUnchanged appends all the elements in one upload if the blob is still
// at version.
func (r *Repository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	added, err := parseElements(elements)
	if err != nil {
		return err
	}
	before, err := r.download(ctx)
	switch {
	case err != nil:
		return err
	case before.version() != version:
		return core.ErrConflict
	case len(added) == 0:
		return nil
	}
	if err := r.upload(ctx, before, added); !errors.Is(err, core.ErrConflict) {
		return err
	}

	// When a reply is lost the SDK uploads again, and conflicts with itself.
	after, err := r.download(ctx)
	if err != nil {
		return err
	}
	if len(after.entries) > len(before.entries) && holdsAll(after.entries[len(before.entries):], added) {
		return nil
	}
	return core.ErrConflict
}

// Close ends the idle connections of a client that [Open] made. It leaves a
// client that was given to [New] alone.
func (r *Repository) Close() error {
	if r.release != nil {
		r.release()
	}
	return nil
}

// GoString is like String, with the type's name.
func (r *Repository) GoString() string { return "azureblob.Repository{" + r.String() + "}" }

func parseElements(elements []core.Element) ([]*xmldoc.Node, error) {
	nodes := make([]*xmldoc.Node, len(elements))
	for i, element := range elements {
		var err error
		if nodes[i], err = contract.Storable(element.Name, element.XML); err != nil {
			return nil, err
		}
	}
	return nodes, nil
}
