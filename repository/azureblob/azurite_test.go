package azureblob

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/sas"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

func testConformance(t *testing.T, server *testservice.BlobServer) {
	conformance.TestRepository(t, func(t *testing.T) conformance.Store {
		var denied, readOnly atomic.Bool
		network, proxy := cloudclient.NewTransport(replyTimeout), conformance.NewProxy(t, server.Addr)
		network.ResponseHeaderTimeout = 0 // one busy Azurite serves every writer
		t.Cleanup(network.CloseIdleConnections)
		transport := transportFunc(func(request *http.Request) (*http.Response, error) {
			request = request.Clone(request.Context())
			request.URL.Host = proxy.Addr
			if denied.Load() || readOnly.Load() && request.Method == http.MethodPut {
				request.Header.Set("Authorization", "SharedKey "+server.Account+":d3Jvbmc=")
			}
			return network.RoundTrip(request)
		})
		s := missingSite(t, server) // so the first writers also race to create the container
		return conformance.Store{
			Open:         func() (core.XMLRepository, error) { return s.open(transport, "?create=true"), nil },
			Proxy:        proxy,
			RefuseWrites: func() { readOnly.Store(true) },
			Deny:         func() { denied.Store(true) },
			Plant:        func(entry []byte) { s.put(strings.Replace(s.get(), "</repository>", string(entry)+"</repository>", 1)) },
			Secrets:      []string{server.Key},

			Reliable: true,
			RingSize: 100, // a blob has no pages to outgrow
		}
	})
}

// The tests' own client has the SDK's API version, which this server refuses.
func TestAStockAzurite(t *testing.T) {
	t.Parallel()
	s := missingSite(t, testservice.StockAzurite(t))
	store := s.open(cloudclient.NewTransport(replyTimeout), "?create=true")
	must.Succeed(t, store.Store(t.Context(), element("a")))
	must.Succeed(t, store.Store(t.Context(), element("b")))
	wantRing(t, s.open(cloudclient.NewTransport(replyTimeout), ""), "a", "b")

	own, err := New(s.container, "keys.xml")
	must.Succeed(t, err)
	wantError(t, readError(t, own), core.ErrMisconfigured, "--skipApiVersionCheck")
}

func testArchived(t *testing.T, server *testservice.BlobServer) {
	s := newSite(t, server)
	s.put("<repository><a/></repository>")
	_, err := s.container.NewBlobClient("keys.xml").SetTier(t.Context(), blob.AccessTierArchive, nil)
	must.Succeed(t, err)
	wantError(t, readError(t, s.open(nil, "")), core.ErrMisconfigured, "online tier")
}

func testAnotherRoot(t *testing.T, server *testservice.BlobServer) {
	s := newSite(t, server)
	s.put("<keys><key/></keys>")
	var log strings.Builder
	store, ctx := s.open(nil, ""), contract.WithLogger(t.Context(), slog.New(slog.NewTextHandler(&log, nil)))
	must.Succeed(t, errors.Join(store.Store(ctx, element("a")), store.Store(ctx, element("b"))))
	wantRing(t, store, "key", "a", "b")
	if strings.Count(log.String(), "level=WARN") != 1 {
		t.Errorf("want one warning, got %q", &log)
	}
}

func testAMissingBlobIsNoDocument(t *testing.T, server *testservice.BlobServer) {
	for _, s := range []site{newSite(t, server), missingSite(t, server)} {
		if saved, err := s.open(nil, "?create=true").documents(t.Context()); len(saved) > 0 || err != nil {
			t.Errorf("got %d documents, %v", len(saved), err)
		}
	}
}

func TestAzurite(t *testing.T) {
	server := testservice.Azurite(t)
	for _, c := range []struct {
		name string
		run  func(*testing.T, *testservice.BlobServer)
	}{
		{"Conformance", testConformance},
		{"Layout", testLayout},
		{"NotModified", testNotModified},
		{"MissingContainer", testMissingContainer},
		{"NeverOverwritten", testNeverOverwritten},
		{"LostReply", testLostReply},
		{"Overtaken", testOvertaken},
		{"Credentials", testCredentials},
		{"Archived", testArchived},
		{"AnotherRoot", testAnotherRoot},
		{"MissingBlob", testAMissingBlobIsNoDocument},
		{"Paused", testPaused},
	} {
		t.Run(c.name, func(t *testing.T) { c.run(t, server) })
	}
}

func testLayout(t *testing.T, server *testservice.BlobServer) {
	s, ctx := newSite(t, server), t.Context()
	store, err := New(s.container, "keys.xml")
	must.Succeed(t, err)
	s.put("")
	wantRing(t, store)
	must.Succeed(t, store.Store(ctx, core.Element{XML: []byte("\uFEFF<?xml version=\"1.0\"?>\r\n<a/>\r\n")}))
	wantError(t, store.Store(ctx, core.Element{Name: "bad", XML: []byte("<b/></repository>")}), core.ErrDamaged, `"bad"`)

	if got := s.get(); got != "\uFEFF<?xml version=\"1.0\" encoding=\"utf-8\"?><repository><a/></repository>" {
		t.Errorf("the blob is %q", got)
	}
	properties, err := s.container.NewBlobClient("keys.xml").GetProperties(ctx, nil)
	must.Succeed(t, err)
	if *properties.ContentType != "application/xml; charset=utf-8" {
		t.Errorf("its type is %q", *properties.ContentType)
	}
}

func testNotModified(t *testing.T, server *testservice.BlobServer) {
	s := newSite(t, server)
	var statuses []int
	store := s.open(transportFunc(func(request *http.Request) (*http.Response, error) {
		reply, err := http.DefaultTransport.RoundTrip(request)
		if err == nil {
			statuses = append(statuses, reply.StatusCode)
		}
		return reply, err
	}), "")
	s.put("<repository><a/></repository>")
	wantRing(t, store, "a")
	wantRing(t, store, "a")
	must.Succeed(t, store.Store(t.Context(), element("b")))
	wantRing(t, store, "a", "b")
	s.put("<repository><c/></repository>")
	wantRing(t, store, "c")
	_, err := s.container.NewBlobClient("keys.xml").Delete(t.Context(), nil)
	must.Succeed(t, err)
	wantRing(t, store)
	if want := []int{200, 304, 304, 201, 304, 200, 404}; !slices.Equal(statuses, want) {
		t.Errorf("the service answered %v, want %v", statuses, want)
	}
}

func testMissingContainer(t *testing.T, server *testservice.BlobServer) {
	s, ctx := missingSite(t, server), t.Context()
	strict, creating := s.open(nil, ""), s.open(nil, "?create=true")
	wantRing(t, creating)
	wantFindings(t, creating.Diagnose(ctx), "warning azblob-no-container")
	wantError(t, strict.Store(ctx, element("a")), ErrContainerNotFound, "?create=true")
	wantError(t, readError(t, strict), ErrContainerNotFound, "")
	wantFindings(t, strict.Diagnose(ctx), "error azblob-no-container")

	must.Succeed(t, creating.Store(ctx, element("a")))
	wantRing(t, strict, "a")
	wantFindings(t, strict.Diagnose(ctx))
	properties, err := s.container.GetProperties(ctx, nil)
	if err != nil || properties.BlobPublicAccess != nil {
		t.Errorf("the container is not private: %v", err)
	}
}

func testNeverOverwritten(t *testing.T, server *testservice.BlobServer) {
	s, ctx := newSite(t, server), t.Context()
	store := s.open(nil, "")
	must.Succeed(t, store.Store(ctx, element("a")))
	before := version(t, store)
	for content, kind := range map[string]error{
		`<key id="1"><creationDate/></key>`: ErrKeyFile,
		`<revocation/>`:                     ErrKeyFile,
		`<repository><key>`:                 ErrMalformedBlob,
		`<html><body/></html>`:              ErrMalformedBlob,
		"\r\n":                              ErrMalformedBlob,
	} {
		s.put(content)
		wantError(t, readError(t, store), kind, "")
		wantError(t, store.Store(ctx, element("b")), kind, "")
		wantError(t, store.StoreIfUnchanged(ctx, before, []core.Element{element("b")}), kind, "")
		if s.get() != content {
			t.Errorf("%.40q was overwritten", content)
		}
	}

	s = newSite(t, server)
	_, err := s.container.NewAppendBlobClient("keys.xml").Create(ctx, nil)
	must.Succeed(t, err)
	wantError(t, s.open(nil, "").Store(ctx, element("a")), core.ErrMisconfigured, "block blob")
}

// onNextUpload opens a store whose next upload goes through *intercept.
func onNextUpload(s site, intercept *transportFunc) *Repository {
	return s.open(transportFunc(func(request *http.Request) (*http.Response, error) {
		if once := *intercept; once != nil && request.Method == http.MethodPut {
			*intercept = nil
			return once(request)
		}
		return http.DefaultTransport.RoundTrip(request)
	}), "")
}

func testLostReply(t *testing.T, server *testservice.BlobServer) {
	s, ctx := newSite(t, server), t.Context()
	// Before the retry, a peer appends and writes the rest in its own style, as .NET does.
	lose := func(request *http.Request) (*http.Response, error) {
		reply, err := http.DefaultTransport.RoundTrip(request)
		must.Succeed(t, err)
		reply.Body.Close()
		s.put(strings.NewReplacer("/>", " />", "</repository>", "<peer /></repository>").Replace(s.get()))
		return nil, io.ErrUnexpectedEOF
	}
	var intercept transportFunc
	store := onNextUpload(s, &intercept)

	intercept = lose
	must.Succeed(t, store.Store(ctx, element("a")))
	intercept = lose
	must.Succeed(t, store.Store(ctx, element("b")))
	intercept = lose
	must.Succeed(t, store.StoreIfUnchanged(ctx, version(t, store), []core.Element{element("c"), element("d")}))
	must.Succeed(t, store.Store(ctx, element("a"))) // a caller's own retry
	wantRing(t, store, "a", "peer", "b", "peer", "c", "d", "peer")
}

func testOvertaken(t *testing.T, server *testservice.BlobServer) {
	s, ctx := newSite(t, server), t.Context()
	after := func(change func()) transportFunc {
		return func(request *http.Request) (*http.Response, error) {
			change()
			return http.DefaultTransport.RoundTrip(request)
		}
	}
	peerStores := func(name string) transportFunc {
		return after(func() { must.Succeed(t, s.open(nil, "").Store(ctx, element(name))) })
	}
	var intercept transportFunc
	store := onNextUpload(s, &intercept)

	intercept = peerStores("first")
	must.Succeed(t, store.Store(ctx, element("a")))
	intercept = peerStores("second")
	must.Succeed(t, store.Store(ctx, element("b")))
	intercept = peerStores("c")
	wantError(t, store.StoreIfUnchanged(ctx, version(t, store), []core.Element{element("c"), element("d")}), core.ErrConflict, "")
	wantRing(t, store, "first", "a", "second", "b", "c")

	intercept = after(func() { s.put("<key/>") })
	wantError(t, store.Store(ctx, element("e")), ErrKeyFile, "")
}

func testCredentials(t *testing.T, server *testservice.BlobServer) {
	s, ctx := newSite(t, server), t.Context()
	signed := func(permissions sas.BlobPermissions, life time.Duration) string {
		url, err := s.container.NewBlobClient("a b/keys.xml").GetSASURL(permissions, time.Now().Add(life), nil)
		must.Succeed(t, err)
		return url
	}
	open := func(url string) *Repository {
		store, err := Open(ctx, url)
		must.Succeed(t, err)
		t.Cleanup(func() { store.Close() })
		return store
	}
	const year = 365 * 24 * time.Hour
	readWrite := sas.BlobPermissions{Read: true, Write: true}

	store := open(signed(readWrite, year))
	must.Succeed(t, store.Store(ctx, element("a")))
	must.Succeed(t, store.Store(ctx, element("b")))
	wantFindings(t, store.Diagnose(ctx))
	wantFindings(t, open(signed(readWrite, time.Hour)).Diagnose(ctx), "warning azblob-sas-expiring")

	reader := open(signed(sas.BlobPermissions{Read: true}, year))
	wantRing(t, reader, "a", "b")
	wantError(t, reader.Store(ctx, element("c")), core.ErrDenied, "403")
	wantFindings(t, reader.Diagnose(ctx), "warning azblob-sas-read-only")

	expired := open(signed(readWrite, -time.Hour))
	wantError(t, readError(t, expired), core.ErrDenied, "the SAS expired at")
	wantFindings(t, expired.Diagnose(ctx), "error azblob-sas-expired", "unknown azblob-container-unknown")
	wantError(t, readError(t, open(strings.Replace(signed(readWrite, year), "sig=", "sig=AAAA", 1))), core.ErrDenied, "403")

	url := "azblob://" + s.name + "/a%20b/keys.xml"
	_, signature, _ := strings.Cut(signed(readWrite, year), "?")
	for _, connection := range []string{server.ConnectionString, "BlobEndpoint=" + server.URL + ";SharedAccessSignature=?" + signature} {
		t.Setenv(connectionVariable, connection)
		wantRing(t, open(url), "a", "b")
	}
	t.Setenv(connectionVariable, strings.Replace(server.ConnectionString, server.Key, "d3Jvbmc=", 1))
	wantError(t, readError(t, open(url)), core.ErrDenied, "403")
}

func testPaused(t *testing.T, server *testservice.BlobServer) {
	store := newSite(t, server).open(cloudclient.NewTransport(replyTimeout), "")
	must.Succeed(t, store.Store(t.Context(), element("a")))

	server.Pause()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := store.Elements(ctx); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v from a paused server", err)
	}
	server.Unpause()
	wantRing(t, store, "a")
}
