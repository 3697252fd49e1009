package redis_test

import (
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/fips"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

func TestFIPSMode(t *testing.T) {
	addr := testservice.RedisForSubprocess(t)
	fips.Only(t, func() {
		store := open(t, "redis://"+addr)
		must.Succeed(t, store.StoreIfUnchanged(t.Context(), version(t, store), []core.Element{element("a")}))
		must.Succeed(t, holds(t.Context(), store, "a"))
	})
}
