package redis_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/redis"
)

func wantFindings(t *testing.T, store *redis.Repository, want ...string) {
	t.Helper()
	var got []string
	findings := store.Diagnose(t.Context())
	for _, finding := range findings {
		got = append(got, string(finding.Severity)+" "+finding.Code)
		if finding.Message == "" || finding.Remedy == "" {
			t.Errorf("incomplete: %+v", finding)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %+v, want %q", findings, want)
	}
}

func TestDiagnose(t *testing.T) {
	t.Parallel()
	server := testservice.Redis(t, "--user", "app", "on", ">secret", "~*", "+@all", "-@dangerous")
	store, admin, ctx := open(t, server.URL), connect(t, server.Addr), t.Context()
	wantFindings(t, store)
	must.Succeed(t, store.Store(ctx, element("a")))
	must.Succeed(t, admin.ConfigSet(ctx, "maxmemory-policy", "volatile-lru").Err())
	wantFindings(t, store)

	must.Succeed(t, admin.ConfigSet(ctx, "appendonly", "no").Err())
	wantFindings(t, store, "warning redis-no-persistence")
	must.Succeed(t, admin.ConfigSet(ctx, "save", "3600 1").Err())
	wantFindings(t, store)

	must.Succeed(t, admin.ConfigSet(ctx, "maxmemory-policy", "allkeys-lfu").Err())
	must.Succeed(t, admin.Expire(ctx, redis.DefaultKey, time.Hour).Err())
	wantFindings(t, store, "warning redis-eviction", "error redis-ttl")
	wantFindings(t, open(t, "redis://app:secret@"+server.Addr),
		"unknown redis-persistence-unknown", "unknown redis-eviction-unknown", "error redis-ttl")

	server.Kill()
	wantFindings(t, store, "unknown redis-persistence-unknown", "unknown redis-eviction-unknown", "unknown redis-ttl-unknown")
}

// Hosted services remove the command altogether.
func TestDiagnoseWithoutConfig(t *testing.T) {
	t.Parallel()
	store := open(t, testservice.Redis(t, "--rename-command", "CONFIG", "", "--rename-command", "HELLO", "").URL)
	wantFindings(t, store)
	cache := testservice.Redis(t, "--rename-command", "CONFIG", "", "--maxmemory-policy", "allkeys-lru", "--appendonly", "no")
	wantFindings(t, open(t, cache.URL), "unknown redis-persistence-unknown", "warning redis-eviction")
	must.Succeed(t, store.Store(t.Context(), element("a")))
	must.Succeed(t, holds(t.Context(), store, "a"))
}
