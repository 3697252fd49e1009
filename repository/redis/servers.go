package redis

import (
	"context"
	"errors"
	"sync"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// A provider retries by itself, and gives each call ten seconds.
const (
	dialTimeout  = 3 * time.Second
	replyTimeout = 4 * time.Second
	retries      = 1
)

// servers is where a repository gets its client.
type servers interface {
	use(ctx context.Context, operation func(goredis.UniversalClient) error) error
	isCluster() bool
	close() error
}

// borrowed is the application's own client.
type borrowed struct{ client goredis.UniversalClient }

func (b borrowed) use(_ context.Context, operation func(goredis.UniversalClient) error) error {
	return operation(b.client)
}

func (b borrowed) isCluster() bool {
	_, ok := b.client.(*goredis.ClusterClient)
	return ok
}

func (borrowed) close() error { return nil }

// owned makes clients from a URL or a connection string.
//
// A ring is read about once a minute. So, outside a cluster, each call finds
// the primary and connects afresh, and no connection outlives a failover. That
// also does without go-redis's failover client, which logs to standard error
// even when all is well.
type owned struct {
	config   *config
	lifetime context.Context
	end      context.CancelFunc

	mu      sync.Mutex
	cluster *goredis.ClusterClient // nil for the other kinds, and until a cluster is discovered
}

func newOwned(c *config) *owned {
	o := &owned{config: c}
	o.lifetime, o.end = context.WithCancel(context.Background())
	if c.cluster {
		o.cluster = o.newCluster()
	}
	return o
}

func (o *owned) newCluster() *goredis.ClusterClient {
	return goredis.NewClusterClient(&goredis.ClusterOptions{
		Addrs: o.config.addrs,
		NewClient: func(node *goredis.Options) *goredis.Client {
			options := o.options(o.lifetime, node.Addr, o.config.login)
			options.NodeAddress = node.NodeAddress
			options.MaxRetries = -1 // the cluster's client retries
			return goredis.NewClient(options)
		},
		TLSConfig:                o.config.tls, // makes it pick the nodes' TLS ports
		DisableRoutingPolicies:   true,         // which would fetch, and log about, the table of commands
		MaintNotificationsConfig: noNotifications(),
	})
}

func (o *owned) knownCluster() *goredis.ClusterClient {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.cluster
}

func (o *owned) becomeCluster() (*goredis.ClusterClient, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case o.lifetime.Err() != nil:
		return nil, errClosed
	case o.config.database != 0:
		return nil, misconfigured(errors.New("the servers are a cluster, which has only database 0; remove defaultDatabase"))
	case o.cluster == nil:
		o.cluster = o.newCluster()
	}
	return o.cluster, nil
}

func (o *owned) use(ctx context.Context, operation func(goredis.UniversalClient) error) error {
	if o.lifetime.Err() != nil {
		return errClosed
	}
	return redact.Scrub(o.connect(ctx, operation), o.config.login.password, o.config.sentinelLogin.password)
}

func (o *owned) connect(ctx context.Context, operation func(goredis.UniversalClient) error) error {
	if cluster := o.knownCluster(); cluster != nil {
		return operation(cluster)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(o.lifetime, cancel)()

	found := lead{primary: o.config.addrs[0]}
	if o.config.master != "" {
		found = o.askSentinels(ctx)
	} else if o.config.discover {
		found = o.askEndpoints(ctx)
	}
	if found.err != nil {
		return found.err
	}
	if found.inCluster {
		cluster, err := o.becomeCluster()
		if err != nil {
			return err
		}
		return operation(cluster)
	}
	options := o.options(ctx, found.primary, o.config.login)
	options.DB = o.config.database
	client := goredis.NewClient(options)
	defer client.Close()
	return operation(client)
}

// options configures a client whose connections close when scope ends.
func (o *owned) options(scope context.Context, addr string, as login) *goredis.Options {
	return &goredis.Options{
		Addr:                     addr,
		Dialer:                   quietDialer(scope, o.config),
		Username:                 as.username,
		Password:                 as.password,
		AuthEmptyPassword:        as.username != "",
		Protocol:                 2, // no push messages, about which go-redis logs
		DisableIdentity:          true,
		DialTimeout:              dialTimeout,
		ReadTimeout:              replyTimeout,
		MaxRetries:               retries,
		MaintNotificationsConfig: noNotifications(),
	}
}

func noNotifications() *maintnotifications.Config {
	return &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
}

func (o *owned) isCluster() bool { return o.knownCluster() != nil }

func (o *owned) close() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	defer o.end()
	if o.cluster != nil {
		return o.cluster.Close()
	}
	return nil
}
