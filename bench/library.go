package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
)

// callName is the name that dpref gives a figure, after a prefix of ours.
func callName(prefix, operation string, size int) string {
	return fmt.Sprintf("%s %s/size=%d", prefix, operation, size)
}

func randomBytes(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}

func (c *contest) measureCalls(prefix string, provider *core.Provider, size, threads int) error {
	ctx, protector, plaintext := context.Background(), provider.Protector(purpose), randomBytes(size)
	payload, err := protector.Protect(ctx, plaintext)
	if err != nil {
		return err
	}
	var errs []error
	for who, room := range map[string]int{library: 0, appending: 2 * len(payload)} {
		var protects, unprotects []func() error
		for range threads {
			buffer := make([]byte, 0, room)
			protects = append(protects, func() error { _, err := protector.AppendProtect(ctx, buffer, plaintext); return err })
			unprotects = append(unprotects, func() error { _, err := protector.AppendUnprotect(ctx, buffer, payload); return err })
		}
		errs = append(errs,
			c.measure(who, callName(prefix, "Protect", size), protects...),
			c.measure(who, callName(prefix, "Unprotect", size), unprotects...))
	}
	return errors.Join(errs...)
}

func (c *contest) calls() error {
	var errs []error
	for _, ring := range []string{cbcRing, gcmRing} {
		var flags []string
		for _, size := range sizes {
			flags = append(flags, "--size", strconv.Itoa(size))
			errs = append(errs, c.withProvider(ring, func(provider *core.Provider) error { return c.measureCalls(ring, provider, size, 1) }))
		}
		errs = append(errs, c.measureDotNet(ring, c.path(ring), "", flags...))
	}
	return errors.Join(errs...)
}

const twoThreads = "two threads"

func (c *contest) threads() error {
	return errors.Join(
		c.withProvider(cbcRing, func(provider *core.Provider) error { return c.measureCalls(twoThreads, provider, sizes[0], 2) }),
		c.measureDotNet(twoThreads, c.path(cbcRing), "", "--threads", "2"))
}

var loadName = fmt.Sprintf("%s LoadRing/keys=%d", largeRing, largeRingSize)

func (c *contest) largeRing() error {
	return errors.Join(
		c.withProvider(largeRing, func(provider *core.Provider) error { return c.measureCalls(largeRing, provider, sizes[0], 1) }),
		c.measure(library, loadName, func() error { return c.withProvider(largeRing, func(*core.Provider) error { return nil }) }),
		c.measureDotNet(largeRing, c.path(largeRing), ""))
}

const ticketName = "cookie ReadTicket"

func (c *contest) cookies() error {
	return c.withProvider(cbcRing, func(provider *core.Provider) error {
		auth, err := cookie.New(provider, cookie.Options{})
		if err != nil {
			return err
		}
		response, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		if err := auth.SignIn(response, request, &cookie.Ticket{Identities: []cookie.Identity{{
			AuthenticationType: cookie.DefaultScheme,
			Claims: []cookie.Claim{
				{Type: cookie.ClaimNameIdentifier, Value: "42"},
				{Type: cookie.ClaimName, Value: "user@example.com"},
				{Type: cookie.ClaimRole, Value: "admin"},
			},
		}}}); err != nil {
			return err
		}
		signedIn, err := http.ParseSetCookie(response.Header().Get("Set-Cookie"))
		if err != nil {
			return err
		}
		request.AddCookie(signedIn)
		return errors.Join(
			c.measure(library, ticketName, func() error { _, err := auth.Authenticate(request); return err }),
			c.measureDotNet("cookie", c.path(cbcRing), signedIn.Value, "--scheme", cookie.DefaultScheme))
	})
}
