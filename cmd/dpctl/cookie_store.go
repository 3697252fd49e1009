package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/cookie/redisstore"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/redisclient"
)

const ticketStoreHelp = `--ticket-store takes any Redis URL or connection string that --store takes, with
prefix=NAME for the cache's InstanceName: redis://HOST/0?prefix=NAME. Nothing is
changed there. A session that has ended exits with 12.`

// ticketStoreFlags say where a cookie's reference leads.
type ticketStoreFlags struct {
	url      urlFlag
	purposes []string

	server *redisclient.Client // nil without --ticket-store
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
	if f.server, err = redisclient.Open(raw, true); err != nil {
		return fmt.Errorf("--ticket-store: %w", err)
	}
	f.server.Timeout = cmp.Or(timeout, 10*time.Second)
	return nil
}

// inspectSession is inspectCookie, and follows a reference into the ticket store.
func (a *app) inspectSession(ctx context.Context, provider *core.Provider, f *ticketStoreFlags, options cookie.Options, text string) (cookie.Inspection, error) {
	found, err := inspectCookie(ctx, provider, options, text)
	if err != nil || f.server == nil {
		return found, err
	}
	if !errors.Is(found.Refusal, cookie.ErrTicketStore) {
		a.console.Note("this holds its own ticket, so the ticket store was not asked; a site with a ticket store refuses such a cookie")
		return found, nil
	}
	defer f.server.Close()
	layout := redisstore.Options{Prefix: f.server.Prefix, ReadOnly: true}
	if f.purposes != nil {
		layout.Protector = provider.Protector(f.purposes[0], f.purposes[1:]...)
	}
	// The store explains its own errors, so they pass by Call, which explains those of finding the server.
	type result struct {
		found cookie.Inspection
		err   error
	}
	got, err := redisclient.Call(ctx, f.server, func(client redis.UniversalClient) (r result, _ error) {
		if options.Store, r.err = redisstore.New(client, layout); r.err == nil {
			r.found, r.err = inspectCookie(ctx, provider, options, text)
		}
		return r, nil
	})
	if err = cmp.Or(err, got.err); err != nil {
		hint := "check --ticket-store"
		if !errors.Is(err, core.ErrUnavailable) && !errors.Is(err, core.ErrDenied) {
			hint += ", and --ticket-purpose if the application protects the tickets that it stores"
		}
		return got.found, &failure{err, outcomeOf(err), hint}
	}
	return got.found, nil
}
