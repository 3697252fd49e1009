package conformance

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

func (c storeCase) coldStart() {
	handles := c.openMany(max(c.concurrency/4, 2))
	apps, payloads := make([]application, len(handles)), make([]string, len(handles))
	c.must("starting together on an empty store", errors.Join(together(len(handles), func(i int) (err error) {
		if apps[i], err = c.startApplication(handles[i].repository()); err == nil {
			payloads[i], err = apps[i].protect(c.ctx)
		}
		return err
	})...))
	for _, app := range apps {
		c.must("refreshing", app.Refresh(c.ctx))
		for _, payload := range payloads {
			c.must("instances that started together must read each other's payloads", app.unprotect(c.ctx, payload))
		}
	}
	if handles[0].conditional != nil {
		if keys := len(c.read(handles[0])); keys != 1 {
			c.Fatalf("instances that start together must make one key, but they made %d", keys)
		}
	}
}

func (c storeCase) keyLifeCycle() {
	const day = 24 * time.Hour
	var elapsed atomic.Int64
	start := time.Now()
	now := func() time.Time { return start.Add(time.Duration(elapsed.Load())) }
	launch := func(repo handle, options ...core.Option) application {
		app, err := c.startApplication(repo.repository(), append(options, core.WithClock(now))...)
		c.must("starting", err)
		return app
	}
	writer := launch(c.open())
	peer := launch(c.open(), core.WithUnprotectOnly())
	restarted := c.open()

	var payloads []string
	// Each step lets time pass, and protects once more. The first revoked
	// payloads must then be refused, and the others must open.
	step := func(name string, passed time.Duration, keys, revoked int) {
		elapsed.Add(int64(passed))
		c.must(name, writer.Refresh(c.ctx))
		payload, err := writer.protect(c.ctx)
		c.must(name, err)
		payloads = append(payloads, payload)

		c.must(name+", on a running peer", peer.Refresh(c.ctx))
		for _, app := range []application{writer, peer, launch(restarted, core.WithUnprotectOnly())} {
			if got := app.Status().Keys; got != keys {
				c.Fatalf("%s: the ring has %d keys, want %d", name, got, keys)
			}
			for i, payload := range payloads {
				if err := app.unprotect(c.ctx, payload); i >= revoked {
					c.must(name+": a payload must still open", err)
				} else if !errors.Is(err, core.ErrKeyRevoked) {
					c.Fatalf("%s: a revocation must reach every instance, but a payload under the revoked key gave %v", name, err)
				}
			}
		}
	}

	step("with the first key", 0, 1, 0)
	first, err := writer.KeyManager().List(c.ctx)
	c.must("listing keys", err)
	step("a day before it expires", 89*day, 2, 0)
	step("after it has expired", 2*day, 2, 0)

	c.must("revoking a key", writer.KeyManager().Revoke(c.ctx, first[0].ID, `<lost> & "found"`))
	step("after revoking it", day, 2, 2)
	c.must("revoking all keys", writer.KeyManager().RevokeAllBefore(c.ctx, now(), ""))
	step("after revoking all keys", day, 3, 4)
}
