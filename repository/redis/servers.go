package redis

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/dataprotection/dataprotection/internal/storeurl"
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

// owned makes clients from a URL.
//
// A ring is read about once a minute. So, outside a cluster, each call finds
// the primary and connects afresh, and no connection outlives a failover. That
// also does without go-redis's failover client, which logs to standard error
// even when all is well.
type owned struct {
	config   *config
	cluster  *goredis.ClusterClient // nil for the other kinds
	lifetime context.Context
	end      context.CancelFunc
}

func newOwned(c *config) *owned {
	o := &owned{config: c}
	o.lifetime, o.end = context.WithCancel(context.Background())
	if c.cluster {
		o.cluster = goredis.NewClusterClient(&goredis.ClusterOptions{
			Addrs: c.addrs,
			NewClient: func(node *goredis.Options) *goredis.Client {
				options := o.options(o.lifetime, node.Addr, c.login)
				options.NodeAddress = node.NodeAddress
				options.MaxRetries = -1 // the cluster's client retries
				return goredis.NewClient(options)
			},
			TLSConfig:                c.tls, // makes it pick the nodes' TLS ports
			DisableRoutingPolicies:   true,  // which would fetch, and log about, the table of commands
			MaintNotificationsConfig: noNotifications(),
		})
	}
	return o
}

func (o *owned) use(ctx context.Context, operation func(goredis.UniversalClient) error) error {
	if o.lifetime.Err() != nil {
		return errClosed
	}
	return storeurl.Scrub(o.connect(ctx, operation), o.config.login.password, o.config.sentinelLogin.password)
}

func (o *owned) connect(ctx context.Context, operation func(goredis.UniversalClient) error) error {
	if o.cluster != nil {
		return operation(o.cluster)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(o.lifetime, cancel)()

	addr := o.config.addrs[0]
	if o.config.master != "" {
		var err error
		if addr, err = o.findPrimary(ctx); err != nil {
			return err
		}
	}
	options := o.options(ctx, addr, o.config.login)
	options.DB = o.config.database
	client := goredis.NewClient(options)
	defer client.Close()
	return operation(client)
}

// findPrimary asks all the Sentinels at once, so that a silent one costs
// nothing, and takes the first address that it is given.
func (o *owned) findPrimary(ctx context.Context) (string, error) {
	type answer struct {
		addr string
		err  error
	}
	answers := make(chan answer, len(o.config.addrs))
	for _, sentinel := range o.config.addrs {
		go func() {
			addr, err := o.askSentinel(ctx, sentinel)
			answers <- answer{addr, err}
		}()
	}
	var failures []error
	for range o.config.addrs {
		got := <-answers
		if got.err == nil {
			return got.addr, nil
		}
		failures = append(failures, got.err)
	}
	return "", errors.Join(failures...)
}

func (o *owned) askSentinel(ctx context.Context, addr string) (string, error) {
	client := goredis.NewSentinelClient(o.options(ctx, addr, o.config.sentinelLogin))
	defer client.Close()
	primary, err := client.GetMasterAddrByName(ctx, o.config.master).Result()
	switch {
	case errors.Is(err, goredis.Nil), err == nil && len(primary) != 2:
		return "", misconfigured(fmt.Errorf("the Sentinel at %s knows no master named %q", addr, o.config.master))
	case goredis.IsAuthError(err):
		return "", fmt.Errorf("the Sentinel at %s takes sentinel_username and sentinel_password: %w", addr, err)
	case err != nil:
		return "", fmt.Errorf("asking the Sentinel at %s: %w", addr, err)
	}
	return net.JoinHostPort(primary[0], primary[1]), nil
}

// options configures a client whose connections close when scope ends.
func (o *owned) options(scope context.Context, addr string, as login) *goredis.Options {
	return &goredis.Options{
		Addr:                     addr,
		Dialer:                   quietDialer(scope, o.config.tls),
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

func (o *owned) isCluster() bool { return o.cluster != nil }

func (o *owned) close() error {
	defer o.end()
	if o.cluster != nil {
		return o.cluster.Close()
	}
	return nil
}
