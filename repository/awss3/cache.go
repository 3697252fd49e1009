package awss3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const concurrentFetches = 8

// A cache fetches each object once for each ETag. It keeps what a read that
// ran out of time has fetched, so the next goes on from there.
type cache struct {
	bucket *bucket

	mu      sync.Mutex
	objects map[string]*object // by key
}

// fetch returns the objects that it could read, even with an error. whole says
// that nothing but listed is in the store.
func (c *cache) fetch(ctx context.Context, listed []entry, whole bool) ([]*object, error) {
	objects, failures := make([]*object, len(listed)), make([]error, len(listed))
	var throttled atomic.Bool
	var group errgroup.Group
	group.SetLimit(concurrentFetches)
	for i, entry := range listed {
		// One object that fails must not keep a revocation in another from being read.
		if objects[i] = c.lookUp(entry); objects[i] == nil && !throttled.Load() {
			group.Go(func() error {
				if objects[i], failures[i] = c.download(ctx, entry); errors.Is(failures[i], core.ErrThrottled) {
					throttled.Store(true)
				}
				return nil
			})
		}
	}
	_ = group.Wait() // no task returns an error
	if whole {
		c.keepOnly(listed)
	}

	var readable []*object
	var damage []error
	var outage error // the first stands for all
	for i, object := range objects {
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
	return readable, errors.Join(append(damage, outage)...)
}

func (c *cache) lookUp(listed entry) *object {
	c.mu.Lock()
	defer c.mu.Unlock()
	// Some servers quote an ETag in a header and not in a listing.
	if known := c.objects[listed.key]; known != nil && listed.etag != "" && strings.Trim(known.etag, `"`) == strings.Trim(listed.etag, `"`) {
		return known
	}
	return nil
}

func (c *cache) download(ctx context.Context, listed entry) (*object, error) {
	if listed.size > maxObjectSize {
		return nil, &core.ElementError{Name: listed.key, Err: xmldoc.ErrTooLarge}
	}
	stored, err := c.bucket.get(ctx, listed.key)
	switch answer := awsclient.Answer(err); {
	case answer.Code == "NoSuchKey":
		return nil, fmt.Errorf("%w: the object was listed, and is gone: %s", core.ErrUnavailable, answer.Reason())
	case answer.Code == "InvalidObjectState":
		return nil, fmt.Errorf("%w: the object is archived, so restore it and exempt the prefix from lifecycle rules: %s", core.ErrMisconfigured, answer.Reason())
	case err != nil:
		return nil, err
	}
	fetched, err := decode(listed.key, stored)
	if err != nil {
		return nil, &core.ElementError{Name: listed.key, Err: err}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.objects == nil {
		c.objects = map[string]*object{}
	}
	c.objects[listed.key] = fetched
	return fetched, nil
}

func (c *cache) keepOnly(listed []entry) {
	keys := make(map[string]bool, len(listed))
	for _, entry := range listed {
		keys[entry.key] = true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.objects, func(key string, _ *object) bool { return !keys[key] })
}
