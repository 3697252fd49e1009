package main

import (
	"context"
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/faultystore"
	"github.com/dataprotection/dataprotection/repository/filesystem"
)

var registerStoreWithQuota = sync.OnceFunc(func() {
	core.RegisterRepository("quota", func(_ context.Context, url string) (core.RepositoryCloser, error) {
		store := faultystore.Over(filesystem.New(strings.TrimPrefix(url, "quota:")))
		store.Declared.MinRefreshInterval = 15 * time.Minute
		return struct {
			core.LimitedRepository
			io.Closer
		}{store, io.NopCloser(nil)}, nil
	})
})

func TestARevocationNamesTheStoresOwnInterval(t *testing.T) {
	registerStoreWithQuota()
	for prefix, want := range map[string]string{"": "within 1 minute", "quota:": "within 15 minutes"} {
		store := prefix + t.TempDir()
		mustRun(t, "", "keys", "create", "--store", store)
		if r := dpctl(t, "", "keys", "revoke", "--all", "--store", store); r.code != 0 || !strings.Contains(r.stderr, want) {
			t.Errorf("want %q: %+v", want, r)
		}
	}
}
