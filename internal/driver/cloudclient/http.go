package cloudclient

import (
	"net"
	"net/http"
	"time"
)

// A step is short enough for a retry to fit into the ten seconds of a provider's call.
const stepTimeout = 4 * time.Second

// NewTransport returns a transport that waits so long for a reply to begin.
func NewTransport(replyTimeout time.Duration) *http.Transport {
	return &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		DialContext:           (&net.Dialer{Timeout: stepTimeout}).DialContext,
		TLSHandshakeTimeout:   stepTimeout,
		ResponseHeaderTimeout: replyTimeout,
		ExpectContinueTimeout: time.Second,
		IdleConnTimeout:       90 * time.Second,
	}
}

// HTTP returns a client that follows no redirect, which would take credentials
// and keys to a host that nobody named.
func HTTP(transport http.RoundTripper) *http.Client {
	return &http.Client{
		Transport:     freshAfterFailure{transport},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// freshAfterFailure empties the pool when a request gets no reply. After a
// failover the other idle connections are as dead, and each would cost a call.
// That also ends a handshake, which net/http lets outlive the request that began it.
type freshAfterFailure struct{ next http.RoundTripper }

func (t freshAfterFailure) RoundTrip(request *http.Request) (*http.Response, error) {
	reply, err := t.next.RoundTrip(request)
	if pool, ok := t.next.(*http.Transport); ok && err != nil {
		pool.CloseIdleConnections()
	}
	return reply, err
}
