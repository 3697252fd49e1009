package conformance_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
)

// A bucket stands in for an object store's client, with pages of 1,000.
type bucket struct {
	mu      sync.Mutex
	objects map[string]string
	down    bool
}

type object struct{ Key, Body string }

func (b *bucket) reachable(ctx context.Context) error {
	if b.down {
		return errors.New("connection refused")
	}
	return ctx.Err()
}

func (b *bucket) Put(ctx context.Context, key, body string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.reachable(ctx); err != nil {
		return err
	}
	if b.objects == nil {
		b.objects = map[string]string{}
	}
	b.objects[key] = body
	return nil
}

func (b *bucket) List(ctx context.Context, prefix, after string) ([]object, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.reachable(ctx); err != nil {
		return nil, err
	}
	var page []object
	for key, body := range b.objects {
		if strings.HasPrefix(key, prefix) && key > after {
			page = append(page, object{key, body})
		}
	}
	slices.SortFunc(page, func(a, b object) int { return strings.Compare(a.Key, b.Key) })
	return page[:min(len(page), 1000)], nil
}

func (b *bucket) Disconnect() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.down = true
}
