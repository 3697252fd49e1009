package keyvault

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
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

// readRoots returns nil, which means the system's roots, for no path.
func readRoots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	data, err := userfile.Read(path)
	if err != nil {
		return nil, err
	}
	text, err := xmldoc.DecodeText(data)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(userfile.TidyPEM(string(text))) {
		return nil, errors.New("it holds no PEM certificate")
	}
	return roots, nil
}

func httpClient(roots *x509.CertPool) *http.Client {
	const patience = 4 * time.Second // for each step, so that a retry fits in a provider's call
	return &http.Client{
		// A redirect would take the token, or the key being wrapped, elsewhere.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       3 * patience,
		Transport: &http.Transport{
			Proxy:                 http.ProxyFromEnvironment,
			DialContext:           (&net.Dialer{Timeout: patience}).DialContext,
			TLSHandshakeTimeout:   patience,
			ResponseHeaderTimeout: patience,
			TLSClientConfig: &tls.Config{
				RootCAs:            roots,
				MinVersion:         tls.VersionTLS12,
				ClientSessionCache: tls.NewLRUClientSessionCache(1),
				Renegotiation:      tls.RenegotiateFreelyAsClient, // as in the SDK's own transport
			},
			// Calls are months apart, and this way there is nothing to close.
			DisableKeepAlives: true,
		},
	}
}
