package redisclient

import (
	"context"
	"errors"
	"fmt"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// It counts as an outage, because a failover passes through this state.
var errReplica = errors.New("the server is a replica, which may lack the newest keys and revocations; connect to the primary")

var errSentinel = contract.Misconfigured(
	"the server is a Sentinel; add ?master=NAME to the URL or serviceName=NAME to the connection string, or use a failover client")

// ReadList reads a list from the primary. A pipeline also bypasses go-redis's
// client-side cache.
func ReadList(ctx context.Context, client goredis.UniversalClient, key string) ([]string, error) {
	cluster, isCluster := client.(*goredis.ClusterClient)
	if isCluster && !cluster.Options().ReadOnly {
		// A cluster's replica redirects a client that has not asked to read from it.
		pipeline := cluster.Pipeline()
		list := pipeline.LRange(ctx, key, 0, -1)
		_, err := pipeline.Exec(ctx)
		return list.Val(), err
	}

	primary, err := primaryOf(ctx, client, key)
	if err != nil {
		return nil, err
	}
	pipeline := primary.Pipeline()
	list := pipeline.LRange(ctx, key, 0, -1)
	// Unlike ROLE and INFO, HELLO needs no permission. Before Redis 6.2 it fails, and the role stays unknown.
	hello := pipeline.Do(ctx, "hello")
	_, err = pipeline.Exec(ctx)
	switch {
	case helloField(hello.Val(), "mode") == "sentinel":
		return nil, errSentinel
	case list.Err() != nil:
		return nil, list.Err()
	case err != nil && (hello.Err() == nil || !isReply(hello.Err())):
		return nil, err
	case helloField(hello.Val(), "role") == "replica":
		// A failover may leave a pooled connection open to the old primary. Pipelines
		// have a pool of their own, which hands out the connection that was last used.
		pipeline.Do(ctx, "quit")
		_, _ = pipeline.Exec(ctx)
		return nil, errReplica
	}
	return list.Val(), nil
}

// ReadSetting asks the server that holds a key for one of its settings.
//
// Hosted services turn CONFIG off, so it falls back on INFO. That does not show
// save, so it can confirm persistence but not rule it out.
func ReadSetting(ctx context.Context, client goredis.UniversalClient, key, name string) (string, error) {
	primary, err := primaryOf(ctx, client, key)
	if err != nil {
		return "", err
	}
	values, err := primary.ConfigGet(ctx, name).Result()
	if value, told := values[name]; told || err != nil && !isReply(err) || isLoginError(err) {
		return value, err
	}
	info, err := primary.Info(ctx).Result()
	switch policy := infoField(info, "maxmemory_policy"); {
	case err != nil && !isReply(err):
		return "", err
	case name == "maxmemory-policy" && policy != "":
		return policy, nil
	case name == "appendonly" && infoField(info, "aof_enabled") == "1":
		return "yes", nil
	}
	return "", fmt.Errorf("%w: the server tells it through neither CONFIG GET nor INFO", core.ErrDenied)
}

// primaryOf narrows a cluster's client to the server that owns a key.
func primaryOf(ctx context.Context, client goredis.UniversalClient, key string) (goredis.UniversalClient, error) {
	if cluster, ok := client.(*goredis.ClusterClient); ok {
		return cluster.MasterForKey(ctx, key)
	}
	return client, nil
}

// helloField reads a reply that is a map in RESP3 and a list of pairs in RESP2.
func helloField(reply any, name string) string {
	var value any
	switch reply := reply.(type) {
	case map[any]any:
		value = reply[name]
	case []any:
		for i := 0; i+1 < len(reply); i += 2 {
			if reply[i] == name {
				value = reply[i+1]
			}
		}
	}
	text, _ := value.(string)
	return text
}

// infoField reads a reply to INFO.
func infoField(reply, name string) string {
	for line := range strings.Lines(reply) {
		if value, ok := strings.CutPrefix(line, name+":"); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
