package awss3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const concurrentFetches = 8

// read lists the ring and fetches it. It returns what it could read, even with an error.
func (b *bucket) read(ctx context.Context) ([]entry, []*object, error) {
	listed, listErr := b.list(ctx)
	objects, fetchErr := b.fetch(ctx, listed, listErr == nil)
	return listed, objects, cmp.Or(listErr, fetchErr)
}

// fetch downloads each object once for each ETag. It keeps what it has fetched
// even if it runs out of time, so the next read goes on from there. whole says
// that nothing but listed is in the store, so that the rest can be forgotten.
func (b *bucket) fetch(ctx context.Context, listed []entry, whole bool) ([]*object, error) {
	known, kept := *b.cache.Load(), map[string]*object{}
	if !whole {
		maps.Copy(kept, known)
	}
	objects, failures := make([]*object, len(listed)), make([]error, len(listed))
	var throttled atomic.Bool
	var group errgroup.Group
	group.SetLimit(concurrentFetches)
	for i, entry := range listed {
		// Some servers quote an ETag in a header and not in a listing.
		if cached := known[entry.key]; cached != nil && entry.etag != "" && strings.Trim(cached.etag, `"`) == strings.Trim(entry.etag, `"`) {
			objects[i] = cached
		} else if !throttled.Load() { // any other failure must not keep a revocation from being read
			group.Go(func() error {
				if objects[i], failures[i] = b.download(ctx, entry); errors.Is(failures[i], core.ErrThrottled) {
					throttled.Store(true)
				}
				return nil
			})
		}
	}
	_ = group.Wait() // no task returns an error

	var readable []*object
	var damage []error
	var outage error // the first stands for all
	for i, object := range objects {
		if object != nil {
			kept[object.key] = object
		}
		switch {
		case errors.Is(failures[i], core.ErrDamaged):
			damage = append(damage, failures[i])
		case object == nil:
			outage = cmp.Or(outage, failures[i])
		case object.notXML != nil:
			damage = append(damage, &core.ElementError{Name: object.key, Err: object.notXML})
		default:
			readable = append(readable, object)
		}
	}
	b.cache.Store(&kept)
	return readable, errors.Join(append(damage, outage)...)
}

func (b *bucket) download(ctx context.Context, listed entry) (*object, error) {
	if listed.size > maxObjectSize {
		return nil, &core.ElementError{Name: listed.key, Err: xmldoc.ErrTooLarge}
	}
	stored, err := b.get(ctx, listed.key)
	switch answer := awsclient.Answer(err); {
	case answer.Code == "NoSuchKey":
		return nil, fmt.Errorf("%w: the object was listed, and is gone: %s", core.ErrUnavailable, answer.Reason())
	case answer.Code == "InvalidObjectState":
		return nil, contract.Misconfigured("the object is archived, so restore it and exempt the prefix from lifecycle rules: %s", answer.Reason())
	case err != nil:
		return nil, err
	}
	fetched, err := decode(listed.key, stored)
	if err != nil {
		return nil, &core.ElementError{Name: listed.key, Err: err}
	}
	return fetched, nil
}
