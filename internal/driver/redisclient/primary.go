package redisclient

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// rivalWait is how long the other endpoints have to claim that they are a primary too.
const rivalWait = time.Second

var errSeveralPrimaries = contract.Misconfigured(
	"more than one of the endpoints is a primary, and each has a list of its own; name only the one that holds the ring, and its replicas")

// A lead is what asking one server yielded.
type lead struct {
	primary   string
	inCluster bool
	runID     string // "" if the server does not tell
	err       error
}

// askAll asks the servers at once, so that a silent one delays no other.
func (c *Client) askAll(ctx context.Context, ask func(context.Context, string) lead) <-chan lead {
	leads := make(chan lead, len(c.config.addrs))
	for _, addr := range c.config.addrs {
		go func() { leads <- ask(ctx, addr) }()
	}
	return leads
}

// askSentinels takes the first address that it is given.
func (c *Client) askSentinels(ctx context.Context) lead {
	leads := c.askAll(ctx, func(ctx context.Context, addr string) lead {
		got := c.askSentinel(ctx, addr, c.config.sentinelLogin)
		if c.config.inheritedLogin && isLoginError(got.err) {
			got = c.askSentinel(ctx, addr, login{})
		}
		return got
	})
	var failures []error
	for range c.config.addrs {
		got := <-leads
		if got.err == nil {
			return got
		}
		failures = append(failures, got.err)
	}
	return lead{err: errors.Join(failures...)}
}

func (c *Client) askSentinel(ctx context.Context, addr string, as login) lead {
	client := goredis.NewSentinelClient(c.options(ctx, addr, as))
	defer client.Close()
	primary, err := client.GetMasterAddrByName(ctx, c.config.master).Result()
	switch sentinel := c.config.describe(addr); {
	case errors.Is(err, goredis.Nil), err == nil && len(primary) != 2:
		return lead{err: contract.Misconfigured("the Sentinel at %s knows no master named %q", sentinel, c.config.master)}
	case goredis.IsAuthError(err):
		return lead{err: fmt.Errorf("the Sentinel at %s takes sentinel_username and sentinel_password: %w", sentinel, err)}
	case err != nil:
		return lead{err: fmt.Errorf("asking the Sentinel at %s: %w", sentinel, err)}
	}
	return lead{primary: net.JoinHostPort(primary[0], primary[1])}
}

// askEndpoints finds out what a connection string leaves unsaid: whether its
// endpoints are a cluster, or else which of them is the primary. Of several
// primaries .NET would pick one, and another pick would be a second ring.
func (c *Client) askEndpoints(ctx context.Context) lead {
	leads := c.askAll(ctx, c.askEndpoint)
	var found lead
	var failures []error
	var enough <-chan time.Time
	for range c.config.addrs {
		select {
		case <-enough:
			return found
		case got := <-leads:
			switch {
			case got.err != nil:
				failures = append(failures, got.err)
			case got.inCluster:
				return got
			case found.primary == "":
				found, enough = got, time.After(rivalWait)
			case got.runID == "" || got.runID != found.runID:
				return lead{err: errSeveralPrimaries}
			}
		}
	}
	if found.primary == "" {
		return lead{err: errors.Join(failures...)}
	}
	return found
}

func (c *Client) askEndpoint(ctx context.Context, addr string) lead {
	client := goredis.NewClient(c.options(ctx, addr, c.config.login))
	defer client.Close()
	pipeline := client.Pipeline()
	hello := pipeline.Do(ctx, "hello")
	info := pipeline.Info(ctx)                // for servers without HELLO; an ACL may deny it
	list := pipeline.LRange(ctx, c.Key, 1, 0) // nothing, or a redirection
	_, err := pipeline.Exec(ctx)
	_, moved := goredis.IsMovedError(list.Err())
	switch {
	case err != nil && !isReply(err), isLoginError(err):
		return lead{err: err}
	case helloField(hello.Val(), "mode") == "sentinel":
		return lead{err: errSentinel}
	case moved, helloField(hello.Val(), "mode") == "cluster", infoField(info.Val(), "redis_mode") == "cluster":
		return lead{inCluster: true}
	case helloField(hello.Val(), "role") == "replica", infoField(info.Val(), "role") == "slave":
		return lead{err: errReplica}
	}
	return lead{primary: addr, runID: infoField(info.Val(), "run_id")}
}
