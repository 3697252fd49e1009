package keyvault

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net/http"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
)

// A transport sends a copy of each request's body. For a retry the SDK rewinds
// the original, which net/http may still be reading after the reply has come.
type transport struct{ client *http.Client }

func (t transport) Do(request *http.Request) (*http.Response, error) {
	if request.ContentLength > 0 {
		defer request.Body.Close()
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return nil, err
		}
		request = request.Clone(request.Context())
		request.Body, request.GetBody = io.NopCloser(bytes.NewReader(body)), nil
	}
	return t.client.Do(request)
}

// replyTimeout leaves time for a retry in the ten seconds of a provider's call.
const replyTimeout = 4 * time.Second

// newTransport trusts the system's authorities if roots is nil.
func newTransport(roots *x509.CertPool) transport {
	connections := cloudclient.NewTransport(replyTimeout)
	connections.DisableKeepAlives = true // calls are months apart, and this way there is nothing to close
	connections.TLSClientConfig = &tls.Config{
		RootCAs:            roots,
		MinVersion:         tls.VersionTLS12,
		ClientSessionCache: tls.NewLRUClientSessionCache(1),
		Renegotiation:      tls.RenegotiateFreelyAsClient, // as in the SDK's own transport
	}
	client := cloudclient.HTTP(connections)
	client.Timeout = 3 * replyTimeout
	return transport{client}
}
