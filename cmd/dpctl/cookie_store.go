package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/cookie/redisstore"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/redact"
)

const ticketStoreHelp = `--ticket-store takes redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB]?prefix=NAME,
where NAME is the cache's InstanceName, and also cluster=true, master=NAME and
tls_ca=FILE. Nothing is changed there. A session that has ended exits with 12.`

// ticketStoreFlags say where a cookie's reference leads.
type ticketStoreFlags struct {
	url      urlFlag
	purposes []string

	server *redis.UniversalOptions // nil without --ticket-store
	prefix string
}

func (f *ticketStoreFlags) bind(cmd *cobra.Command) {
	f.url.bind(cmd, "ticket-store", "the `URL` of the Redis that holds the tickets")
	cmd.Flags().StringArrayVar(&f.purposes, "ticket-purpose", nil, "the `PURPOSE` of stored tickets, if protected")
}

// parse does not connect.
func (f *ticketStoreFlags) parse(timeout time.Duration) error {
	raw, err := f.url.one()
	switch {
	case err != nil:
		return err
	case raw == "" && f.purposes != nil:
		return usageErrorf("--ticket-purpose needs --ticket-store")
	case raw == "":
		return nil
	}
	if f.server, f.prefix, err = parseTicketStoreURL(raw); err != nil {
		return misconfigured.errorf("--ticket-store: %w", err)
	}
	timeout = cmp.Or(timeout, 10*time.Second)
	f.server.DialTimeout, f.server.ReadTimeout, f.server.DialerRetries = timeout, timeout, 1
	return nil
}

func parseTicketStoreURL(raw string) (_ *redis.UniversalOptions, prefix string, err error) {
	u, err := storeurl.Parse(raw)
	if err != nil {
		return nil, "", err
	} else if u.Scheme != "redis" && u.Scheme != "rediss" || u.Hostname() == "" {
		return nil, "", errors.New("the URL must start with redis://HOST or rediss://HOST")
	}
	params, err := storeurl.Query(u.RawQuery, "prefix", "cluster", "master", "tls_ca")
	if err != nil {
		return nil, "", err
	}
	server, port := &redis.UniversalOptions{MasterName: params["master"], Password: u.User.Username()}, "6379"
	if password, both := u.User.Password(); both {
		server.Username, server.Password = u.User.Username(), password
	}
	if server.MasterName != "" {
		port = "26379"
	}
	server.Addrs = []string{net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port))}
	if server.DB, err = strconv.Atoi(cmp.Or(strings.Trim(u.Path, "/"), "0")); err != nil || server.DB < 0 {
		return nil, "", errors.New("the URL's path is a database number; give the cache's name as ?prefix=")
	}
	if server.IsClusterMode, err = params.Bool("cluster"); err != nil {
		return nil, "", err
	} else if server.IsClusterMode && (server.DB != 0 || server.MasterName != "") {
		return nil, "", errors.New("a cluster has only database 0, and no master")
	}
	if u.Scheme == "rediss" {
		server.TLSConfig, err = trusting(params["tls_ca"])
	} else if params["tls_ca"] != "" {
		err = errors.New("tls_ca needs the scheme rediss://")
	}
	return server, params["prefix"], err
}

// trusting takes the system's authorities if no file is named.
func trusting(file string) (*tls.Config, error) {
	if file == "" {
		return new(tls.Config), nil
	}
	data, err := userfile.Read(file)
	if err == nil {
		data, err = xmldoc.DecodeText(data)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the file that tls_ca names: %w", err)
	}
	authorities := x509.NewCertPool()
	if !authorities.AppendCertsFromPEM(userfile.TidyPEM(string(data))) {
		return nil, errors.New("the file that tls_ca names holds no PEM certificate")
	}
	return &tls.Config{RootCAs: authorities}, nil
}

// inspectSession is inspectCookie, and follows a reference into the ticket store.
func (a *app) inspectSession(ctx context.Context, provider *core.Provider, f *ticketStoreFlags, options cookie.Options, text string) (cookie.Inspection, error) {
	found, err := inspectCookie(ctx, provider, options, text)
	if err != nil || f.server == nil || strings.HasSuffix(found.Ticket.Scheme, ":AccessToken") { // no store holds a bearer token
		return found, err
	}
	if !errors.Is(found.Refusal, cookie.ErrTicketStore) {
		a.console.Note("this holds its own ticket, so the ticket store was not asked; a site with a ticket store refuses such a cookie")
		return found, nil
	}
	client := redis.NewUniversalClient(f.server)
	defer client.Close()
	layout := redisstore.Options{Prefix: f.prefix, ReadOnly: true}
	if f.purposes != nil {
		layout.Protector = provider.Protector(f.purposes[0], f.purposes[1:]...)
	}
	if options.Store, err = redisstore.New(client, layout); err == nil {
		found, err = inspectCookie(ctx, provider, options, text)
	}
	if err != nil {
		hint := "check --ticket-store"
		if !errors.Is(err, core.ErrUnavailable) && !errors.Is(err, core.ErrDenied) {
			hint += ", and --ticket-purpose if the application protects the tickets that it stores"
		}
		return found, &failure{redact.Scrub(err, f.server.Password), outcomeOf(err), hint}
	}
	return found, nil
}
