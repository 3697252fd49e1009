package redis

import (
	"context"
	"fmt"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/finding"
	"github.com/dataprotection/dataprotection/internal/driver/redisclient"
	"github.com/dataprotection/dataprotection/internal/format/codes"
)

// Diagnose reports the ways in which the server could lose the list: no
// persistence, an eviction policy that takes any key, and a time to live.
func (r *Repository) Diagnose(ctx context.Context) []core.Finding {
	var findings finding.List
	appendOnly, err := r.setting(ctx, "appendonly")
	var save string
	if err == nil && appendOnly != "yes" {
		save, err = r.setting(ctx, "save")
	}
	if err != nil {
		findings.Add(core.SeverityUnknown, codes.RedisPersistenceUnknown, "appendonly",
			"cannot tell whether Redis saves to disk: "+err.Error(),
			"Check in the server's configuration, or with its provider, that persistence is on.")
	} else if appendOnly != "yes" && save == "" {
		findings.Add(core.SeverityWarning, codes.RedisNoPersistence, "appendonly",
			"Redis saves nothing to disk, so a restart loses the ring and everything protected with it",
			"Set appendonly yes, or keep the ring in a durable store.")
	}

	if policy, err := r.setting(ctx, "maxmemory-policy"); err != nil {
		findings.Add(core.SeverityUnknown, codes.RedisEvictionUnknown, "maxmemory-policy",
			"cannot tell whether Redis may evict the ring: "+err.Error(),
			"Check in the server's configuration, or with its provider, that maxmemory-policy is not allkeys-*.")
	} else if strings.HasPrefix(policy, "allkeys-") {
		findings.Add(core.SeverityWarning, codes.RedisEviction, "maxmemory-policy",
			fmt.Sprintf("the eviction policy %q lets Redis delete the ring when it reaches maxmemory", policy),
			"Set maxmemory-policy to noeviction or a volatile-* policy.")
	}

	ttl, err := redisclient.Call(ctx, r.client, func(client goredis.UniversalClient) (time.Duration, error) {
		return client.PTTL(ctx, r.key).Result() // negative for no expiry, or no list
	})
	if err != nil {
		findings.Add(core.SeverityUnknown, codes.RedisTTLUnknown, r.key,
			"cannot tell whether the list expires: "+err.Error(),
			"Run TTL on the list as a user who may; it should answer -1.")
	} else if ttl >= 0 {
		findings.Add(core.SeverityError, codes.RedisTTL, r.key,
			fmt.Sprintf("the list has a time to live: Redis deletes the ring in %v", ttl.Round(time.Second)),
			"Run PERSIST on the list, and find what set its expiry.")
	}
	return findings
}

func (r *Repository) setting(ctx context.Context, name string) (string, error) {
	return redisclient.Call(ctx, r.client, func(client goredis.UniversalClient) (string, error) {
		return redisclient.ReadSetting(ctx, client, r.key, name)
	})
}
