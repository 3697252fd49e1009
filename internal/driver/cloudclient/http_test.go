package cloudclient_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// The server accepts, reads the start of the handshake, and says nothing.
func TestAHandshakeEndsWithItsRequest(t *testing.T) {
	listener := must.Get(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	defer listener.Close()
	transport := cloudclient.NewTransport(0)
	transport.TLSHandshakeTimeout = 0 // so that nothing else can close the socket
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	request := must.Get(http.NewRequestWithContext(ctx, http.MethodGet, "https://"+listener.Addr().String(), nil))
	failed := make(chan error)
	go func() {
		_, err := cloudclient.HTTP(transport).Do(request) //nolint:bodyclose // there is no reply
		failed <- err
	}()

	socket := must.Get(listener.Accept())
	defer socket.Close()
	must.Succeed(t, socket.SetDeadline(time.Now().Add(time.Minute)))
	must.Get(socket.Read(make([]byte, 1)))
	cancel()
	if err := <-failed; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if _, err := io.Copy(io.Discard, socket); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the socket stayed open")
	}
}
