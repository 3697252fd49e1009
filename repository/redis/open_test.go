package redis

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

func TestSchemesAreRegistered(t *testing.T) {
	for _, scheme := range []string{"redis", "rediss"} {
		open, ok := contract.LookupScheme[core.RepositoryOpener](scheme)
		if !ok {
			t.Fatalf("%s is not registered", scheme)
		}
		if store, err := open(t.Context(), scheme+"://cache?bad=1"); !errors.Is(err, core.ErrMisconfigured) {
			t.Errorf("a bad URL gave %v, %v", store, err)
		}
	}
}

func TestPrintingShowsNoPassword(t *testing.T) {
	opened, err := Open(t.Context(), "redis://app:hunter2@cache?master=m&sentinel_password=hunter2")
	if err != nil {
		t.Fatal(err)
	}
	defer opened.Close()
	client := goredis.NewClient(&goredis.Options{Addr: "cache:6379", Password: "hunter2"})
	defer client.Close()
	given, err := New(client)
	if err != nil {
		t.Fatal(err)
	}
	for _, store := range []*Repository{opened, given} {
		if text := fmt.Sprintf("%v %+[1]v %#[1]v %[1]d %[1]s %+v %#[2]v", store, *store); strings.Contains(text, "hunter2") {
			t.Error(text)
		}
	}
}

func TestNewRefuses(t *testing.T) {
	ring, client := goredis.NewRing(&goredis.RingOptions{}), goredis.NewClient(&goredis.Options{})
	defer ring.Close()
	defer client.Close()
	for name, build := range map[string]func() (*Repository, error){
		"nil":        func() (*Repository, error) { return New(nil) },
		"nil Client": func() (*Repository, error) { return New((*goredis.Client)(nil)) },
		"Ring":       func() (*Repository, error) { return New(ring) },
		"empty key":  func() (*Repository, error) { return New(client, WithKey("")) },
	} {
		if _, err := build(); !errors.Is(err, core.ErrMisconfigured) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
