package conformance_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/conformance"
)

// An echo is a server behind a proxy, which answers each request with its body.
type echo struct {
	*conformance.Proxy
	client *http.Client
	served atomic.Int32
}

func newEcho(t *testing.T) *echo {
	e := new(echo)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		e.served.Add(1)
		_, _ = w.Write(body)
	}))
	t.Cleanup(server.Close)
	e.Proxy, e.client = conformance.NewProxy(t, server.Listener.Addr().String()), server.Client()
	e.expectAnswer(t, "before")
	return e
}

func (e *echo) send(ctx context.Context, text string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+e.Addr, strings.NewReader(text))
	if err != nil {
		return "", err
	}
	response, err := e.client.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return string(body), err
}

func (e *echo) expectAnswer(t *testing.T, text string) {
	t.Helper()
	if got, err := e.send(t.Context(), text); got != text || err != nil {
		t.Fatalf("got %.20q, %v; want %.20q", got, err, text)
	}
}

func TestProxyBreak(t *testing.T) {
	e := newEcho(t)
	e.Break()
	for range 2 {
		if _, err := e.send(t.Context(), "after"); err == nil {
			t.Error("a request got through")
		}
	}
}

func TestProxyHang(t *testing.T) {
	e := newEcho(t)
	resume := e.Hang()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := e.send(ctx, "held"); !errors.Is(err, context.DeadlineExceeded) || e.served.Load() != 1 {
		t.Errorf("got %v after %d requests were served; want no answer, and 1", err, e.served.Load())
	}
	resume()
	e.expectAnswer(t, "after")
}

func TestProxyCutListing(t *testing.T) {
	e, long := newEcho(t), strings.Repeat("x", 64<<10)
	restore := e.CutListing()
	if got, err := e.send(t.Context(), long); err == nil || len(got) == 0 || len(got) > 16<<10 {
		t.Errorf("got %d bytes, %v; want a part and an error", len(got), err)
	}
	if _, err := e.send(t.Context(), "next page"); err == nil {
		t.Error("a later reply got through")
	}
	restore()
	e.expectAnswer(t, long)
}

func TestProxyLoseReply(t *testing.T) {
	for _, request := range []string{"a Mark here", "\xff m\x00a\x00r\x00k\x00"} {
		e := newEcho(t)
		lost := e.LoseReply("MARK")
		if e.expectAnswer(t, "another request"); lost() {
			t.Error("a reply was lost too early")
		}
		if _, err := e.send(t.Context(), request); err == nil || !lost() || e.served.Load() != 3 {
			t.Errorf("%q: got %v, lost %v, %d served; want an error, true and 3", request, err, lost(), e.served.Load())
		}
		e.expectAnswer(t, request)
	}
}
