// Package redisclient is the one way to Redis, for the key ring, the ticket store
// and dpctl. It reads URLs and connection strings, finds the primary, writes
// atomically with or without scripts, and gives each error its kind.
package redisclient

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// A provider retries by itself, and gives each call ten seconds.
const (
	dialTimeout  = 3 * time.Second
	replyTimeout = 4 * time.Second
	retries      = 1
)

// A Client reaches one deployment, by the application's go-redis client or by
// clients of its own. Set its fields before the first call.
//
// A ring is read about once a minute. So, outside a cluster, a Client from [Open]
// finds the primary and connects afresh for each call, and no connection outlives
// a failover or its call. That also does without go-redis's failover client,
// which logs to standard error even when all is well.
type Client struct {
	// Key is the name of the list that a URL gives, and Prefix that of a cache.
	Key, Prefix string
	// Name is the URL or connection string without its secrets.
	Name string
	// WrongType explains a key that holds another type, and Needs a denied command.
	WrongType, Needs string
	// Timeout replaces the limits on connecting and on each reply, unless it is zero.
	Timeout time.Duration

	config   *config
	borrowed goredis.UniversalClient
	lifetime context.Context
	end      context.CancelFunc

	cluster              func() *goredis.ClusterClient // made on first use
	inCluster, noScripts atomic.Bool
}

// Borrow wraps a client that the application keeps and closes.
func Borrow(client goredis.UniversalClient) (*Client, error) {
	c := &Client{config: new(config), borrowed: client, lifetime: context.Background(), end: func() {}}
	if client == nil || client == (*goredis.Client)(nil) || client == (*goredis.ClusterClient)(nil) {
		return nil, contract.Misconfigured("the Redis client is nil")
	}
	switch client := client.(type) {
	case *goredis.Ring:
		return nil, contract.Misconfigured("a go-redis Ring reads from another server when one is down; use a client for one of its servers")
	case *goredis.Client:
		options := client.Options()
		c.config = &config{addrs: []string{options.Addr}, database: options.DB, login: login{password: options.Password}}
	case *goredis.ClusterClient:
		options := client.Options()
		c.config = &config{addrs: options.Addrs, login: login{password: options.Password}}
		c.inCluster.Store(true)
	}
	return c, nil
}

// Open reads a URL or a connection string, and does not connect. It takes the
// setting prefix only for a cache.
func Open(text string, isCache bool) (*Client, error) {
	config, name, err := parse(text, isCache)
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	c := &Client{Key: config.key, Prefix: config.prefix, Name: name, config: config}
	c.lifetime, c.end = context.WithCancel(context.Background())
	c.cluster = sync.OnceValue(c.newCluster)
	c.inCluster.Store(config.cluster)
	return c, nil
}

// Close ends the connections that the Client made.
func (c *Client) Close() { c.end() }

// Call runs an operation on the primary or the cluster, and explains its error.
// It returns the context's own error as soon as that ends. go-redis does not: it
// waits for a reply until its read time-out.
func Call[T any](ctx context.Context, c *Client, operation func(goredis.UniversalClient) (T, error)) (T, error) {
	value, err := wait.Call(ctx, func() (none T, err error) {
		scope, release := context.WithCancel(ctx)
		defer release()
		defer context.AfterFunc(c.lifetime, release)()
		client, err := c.connect(scope)
		if err != nil {
			return none, err
		}
		value, err := operation(client)
		if cluster, ok := client.(*goredis.ClusterClient); ok && err != nil {
			cluster.ReloadState(ctx) // the key may have a new primary
		} else if goredis.IsReadOnlyError(err) {
			// go-redis drops a connection to a demoted primary, but not after a transaction.
			client.Do(ctx, "quit")
		}
		return value, err
	}, nil)
	if err != nil {
		err = cmp.Or(ctx.Err(), c.explain(redact.Scrub(err, c.config.login.password, c.config.sentinelLogin.password)))
	}
	return value, err
}

// connect returns the client for one call, which lasts until scope ends.
func (c *Client) connect(scope context.Context) (goredis.UniversalClient, error) {
	switch {
	case c.borrowed != nil:
		return c.borrowed, nil
	case c.lifetime.Err() != nil:
		return nil, contract.Misconfigured("the Redis repository is closed")
	case c.inCluster.Load():
		return c.cluster(), nil
	}
	found := lead{primary: c.config.addrs[0]}
	if c.config.master != "" {
		found = c.askSentinels(scope)
	} else if c.config.discover {
		found = c.askEndpoints(scope)
	}
	switch {
	case found.err != nil:
		return nil, found.err
	case found.inCluster && c.config.database != 0:
		return nil, contract.Misconfigured("the servers are a cluster, which has only database 0; remove defaultDatabase")
	case found.inCluster:
		c.inCluster.Store(true)
		return c.cluster(), nil
	}
	options := c.options(scope, found.primary, c.config.login)
	options.DB = c.config.database
	client := goredis.NewClient(options)
	context.AfterFunc(scope, func() { client.Close() })
	return client, nil
}

func (c *Client) newCluster() *goredis.ClusterClient {
	cluster := goredis.NewClusterClient(&goredis.ClusterOptions{
		Addrs:    c.config.addrs,
		Password: c.config.login.password, // for Borrow to keep out of errors
		NewClient: func(node *goredis.Options) *goredis.Client {
			options := c.options(c.lifetime, node.Addr, c.config.login)
			options.NodeAddress = node.NodeAddress
			options.MaxRetries = -1 // the cluster's client retries
			return goredis.NewClient(options)
		},
		TLSConfig:                c.config.tls, // makes it pick the nodes' TLS ports
		DisableRoutingPolicies:   true,         // which would fetch, and log about, the table of commands
		MaintNotificationsConfig: noNotifications(),
	})
	context.AfterFunc(c.lifetime, func() { cluster.Close() })
	return cluster
}

// options configures a client whose connections close when scope ends.
func (c *Client) options(scope context.Context, addr string, as login) *goredis.Options {
	return &goredis.Options{
		Addr:                     addr,
		Dialer:                   quietDialer(scope, c.config),
		Username:                 as.username,
		Password:                 as.password,
		AuthEmptyPassword:        as.username != "",
		Protocol:                 2, // no push messages, about which go-redis logs
		DisableIdentity:          true,
		DialTimeout:              cmp.Or(c.Timeout, dialTimeout),
		ReadTimeout:              cmp.Or(c.Timeout, replyTimeout),
		MaxRetries:               retries,
		MaintNotificationsConfig: noNotifications(),
	}
}

func noNotifications() *maintnotifications.Config {
	return &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
}
