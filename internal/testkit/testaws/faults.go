package testaws

import (
	"bytes"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
)

// hangUp stands for a connection that is cut.
var hangUp = &Reply{}

// Allow is a fault that denies every other action. Like S3's shortest
// answer, it names neither the action nor the resource.
func Allow(actions ...string) Fault {
	return func(c *Call) *Reply {
		if slices.Contains(actions, c.Action) {
			return nil
		}
		return c.Deny()
	}
}

// Deny returns the service's refusal for lack of a right.
func (c *Call) Deny() *Reply {
	if strings.HasPrefix(c.Action, "s3:") {
		return c.Refuse(http.StatusForbidden, "AccessDenied", "Access Denied")
	}
	return c.Refuse(http.StatusBadRequest, "AccessDeniedException", "Access Denied")
}

// Throttle is a fault that refuses a call for coming too fast.
func Throttle(c *Call) *Reply {
	if strings.HasPrefix(c.Action, "s3:") {
		return c.Refuse(http.StatusServiceUnavailable, "SlowDown", "Reduce your request rate")
	}
	return c.Refuse(http.StatusBadRequest, "ThrottlingException", "Rate exceeded")
}

// Quota is a fault that serves so many calls of an action a second, with a
// burst of one second's worth, and throttles the rest.
func Quota(action string, perSecond float64) Fault {
	var mu sync.Mutex
	tokens, filled := perSecond, time.Now()
	return func(c *Call) *Reply {
		if c.Action != action {
			return nil
		}
		mu.Lock()
		defer mu.Unlock()
		now := time.Now()
		tokens, filled = min(perSecond, tokens+now.Sub(filled).Seconds()*perSecond), now
		if tokens < 1 {
			return Throttle(c)
		}
		tokens--
		return nil
	}
}

// LoseReply lets the next call that holds marker take effect, and then cuts its connection.
func (a *Account) LoseReply(marker string) (lost func() bool) {
	var done atomic.Bool
	a.Inject(func(c *Call) *Reply {
		if !bytes.Contains(c.Content, []byte(marker)) || done.Swap(true) {
			return nil
		}
		c.Forward()
		return hangUp
	})
	return done.Load
}

// CutListing fails every page of a listing but its first.
func (a *Account) CutListing() (restore func()) {
	return a.Inject(func(c *Call) *Reply {
		if c.URL.Query().Has("continuation-token") || bytes.Contains(c.Content, []byte(`"NextToken"`)) {
			return c.Refuse(http.StatusInternalServerError, "InternalServerError", "Try again")
		}
		return nil
	})
}

// Proxy puts the suite's proxy in front of the account, for the clients that are made from now on.
func (a *Account) Proxy() *conformance.Proxy {
	proxy := conformance.NewProxy(a.t, strings.TrimPrefix(a.URL, "http://"))
	a.URL = "http://" + proxy.Addr
	return proxy
}

func refuseWrites(c *Call) *Reply {
	if strings.Contains(c.Action, ":Put") {
		return c.Deny()
	}
	return nil
}

// Conformance returns a store for the suite, with every hook.
func (a *Account) Conformance(open func() (core.XMLRepository, error), plant func(entry []byte)) conformance.Store {
	return conformance.Store{
		Open: open, Plant: plant, Proxy: a.Proxy(), CutListing: a.CutListing, LoseReply: a.LoseReply,
		Deny:         func() { a.Inject(Allow()) },
		RefuseWrites: func() { a.Inject(refuseWrites) },
		Secrets:      []string{SecretKey, SessionToken},
		Reliable:     true,
	}
}
