package redis

import (
	"context"
	"fmt"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/redisclient"
)

// Diagnose reports the ways in which the server could lose the list: no
// persistence, an eviction policy that takes any key, and a time to live.
func (r *Repository) Diagnose(ctx context.Context) []core.Finding {
	var findings []core.Finding
	for _, examine := range []func(context.Context) *core.Finding{r.examinePersistence, r.examineEviction, r.examineTTL} {
		if finding := examine(ctx); finding != nil {
			findings = append(findings, *finding)
		}
	}
	return findings
}

func (r *Repository) examinePersistence(ctx context.Context) *core.Finding {
	appendOnly, err := r.setting(ctx, "appendonly")
	var save string
	if err == nil && appendOnly != "yes" {
		save, err = r.setting(ctx, "save")
	}
	switch {
	case err != nil:
		return unknown("redis-persistence-unknown", "appendonly", "whether Redis saves to disk", err,
			"Check in the server's configuration, or with its provider, that persistence is on.")
	case appendOnly == "yes" || save != "":
		return nil
	}
	return &core.Finding{
		Severity: core.SeverityWarning, Code: "redis-no-persistence", Subject: "appendonly",
		Message: "Redis saves nothing to disk, so a restart loses the ring and everything protected with it",
		Remedy:  "Set appendonly yes, or keep the ring in a durable store.",
	}
}

func (r *Repository) examineEviction(ctx context.Context) *core.Finding {
	const setting = "maxmemory-policy"
	policy, err := r.setting(ctx, setting)
	switch {
	case err != nil:
		return unknown("redis-eviction-unknown", setting, "whether Redis may evict the ring", err,
			"Check in the server's configuration, or with its provider, that maxmemory-policy is not allkeys-*.")
	case !strings.HasPrefix(policy, "allkeys-"):
		return nil
	}
	return &core.Finding{
		Severity: core.SeverityWarning, Code: "redis-eviction", Subject: setting,
		Message: fmt.Sprintf("the eviction policy %q lets Redis delete the ring when it reaches maxmemory", policy),
		Remedy:  "Set maxmemory-policy to noeviction or a volatile-* policy.",
	}
}

func (r *Repository) examineTTL(ctx context.Context) *core.Finding {
	ttl, err := redisclient.Call(ctx, r.client, func(client goredis.UniversalClient) (time.Duration, error) {
		return client.PTTL(ctx, r.key).Result()
	})
	switch {
	case err != nil:
		return unknown("redis-ttl-unknown", r.key, "whether the list expires", err,
			"Run TTL on the list as a user who may; it should answer -1.")
	case ttl < 0: // no expiry, or no list
		return nil
	}
	return &core.Finding{
		Severity: core.SeverityError, Code: "redis-ttl", Subject: r.key,
		Message: fmt.Sprintf("the list has a time to live: Redis deletes the ring in %v", ttl.Round(time.Second)),
		Remedy:  "Run PERSIST on the list, and find what set its expiry.",
	}
}

func (r *Repository) setting(ctx context.Context, name string) (string, error) {
	return redisclient.Call(ctx, r.client, func(client goredis.UniversalClient) (string, error) {
		return redisclient.ReadSetting(ctx, client, r.key, name)
	})
}

func unknown(code, subject, question string, cause error, remedy string) *core.Finding {
	return &core.Finding{
		Severity: core.SeverityUnknown, Code: code, Subject: subject,
		Message: fmt.Sprintf("cannot tell %s: %v", question, cause), Remedy: remedy,
	}
}
