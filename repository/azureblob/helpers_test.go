package azureblob

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/cloud"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(request *http.Request) (*http.Response, error) { return f(request) }

// answer is a reply that no server sent. The headers are names and values in turn.
func answer(request *http.Request, status int, body string, headers ...string) *http.Response {
	reply := &http.Response{StatusCode: status, Request: request, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body))}
	for pair := range slices.Chunk(headers, 2) {
		reply.Header.Set(pair[0], pair[1])
	}
	return reply
}

type fakeCredential struct{ err error }

func (c fakeCredential) GetToken(context.Context, policy.TokenRequestOptions) (azcore.AccessToken, error) {
	return azcore.AccessToken{Token: "token", ExpiresOn: time.Now().Add(time.Hour)}, c.err
}

// testOpener never sees the real environment, or the default credential chain.
func testOpener(transport http.RoundTripper, env map[string]string) opener {
	if transport == nil {
		transport = http.DefaultTransport
	}
	return opener{
		getenv:     func(name string) string { return env[name] },
		credential: func(cloud.Configuration) (azcore.TokenCredential, error) { return fakeCredential{}, nil },
		transport:  transport,
	}
}

func mustOpen(t *testing.T, o opener, url string) *Repository {
	t.Helper()
	store, err := o.open(url)
	must.Succeed(t, err)
	return store
}

// A site is a container of its own in Azurite, whose ring is keys.xml.
type site struct {
	t         *testing.T
	server    *testservice.BlobServer
	name      string
	container *container.Client
}

func missingSite(t *testing.T, server *testservice.BlobServer) site {
	name := strings.ToLower(rand.Text())
	client, err := container.NewClientFromConnectionString(server.ConnectionString, name, nil)
	must.Succeed(t, err)
	return site{t, server, name, client}
}

func newSite(t *testing.T, server *testservice.BlobServer) site {
	s := missingSite(t, server)
	_, err := s.container.Create(t.Context(), nil)
	must.Succeed(t, err)
	return s
}

func (s site) open(transport http.RoundTripper, query string) *Repository {
	env := map[string]string{connectionVariable: s.server.ConnectionString}
	return mustOpen(s.t, testOpener(transport, env), "azblob://"+s.name+"/keys.xml"+query)
}

func (s site) put(content string) {
	s.t.Helper()
	_, err := s.container.NewBlockBlobClient("keys.xml").UploadBuffer(s.t.Context(), []byte(content), nil)
	must.Succeed(s.t, err)
}

func (s site) get() string {
	s.t.Helper()
	reply, err := s.container.NewBlobClient("keys.xml").DownloadStream(s.t.Context(), nil)
	must.Succeed(s.t, err)
	defer reply.Body.Close()
	content, err := io.ReadAll(reply.Body)
	must.Succeed(s.t, err)
	return string(content)
}

func element(name string) core.Element {
	return core.Element{Name: name, XML: []byte("<" + name + "/>")}
}

func version(t *testing.T, store *Repository) core.Version {
	t.Helper()
	_, version, err := store.Snapshot(t.Context())
	must.Succeed(t, err)
	return version
}

func readError(t *testing.T, store *Repository) error {
	_, err := store.Elements(t.Context())
	return err
}

func wantRing(t *testing.T, store *Repository, names ...string) {
	t.Helper()
	elements, err := store.Elements(t.Context())
	must.Succeed(t, err)
	var got []string
	for _, element := range elements {
		got = append(got, strings.Trim(string(element.XML), "< />"))
	}
	if !slices.Equal(got, names) {
		t.Fatalf("the ring is %q, want %q", got, names)
	}
}

func wantError(t *testing.T, err, kind error, text string) {
	t.Helper()
	for _, other := range []error{
		core.ErrDenied, core.ErrMisconfigured, core.ErrUnavailable, core.ErrDamaged, core.ErrConflict,
		ErrContainerNotFound, ErrMalformedBlob, ErrKeyFile,
	} {
		if errors.Is(err, other) != errors.Is(kind, other) {
			t.Fatalf("got %v, want only the kind %q", err, kind)
		}
	}
	if !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want it to mention %q", err, text)
	}
}

func wantFindings(t *testing.T, findings []core.Finding, want ...string) {
	t.Helper()
	var got []string
	for _, finding := range findings {
		got = append(got, string(finding.Severity)+" "+finding.Code)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %+v, want %q", findings, want)
	}
}
