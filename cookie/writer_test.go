package cookie

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func wantUncacheable(t testing.TB, header http.Header) {
	t.Helper()
	equal(t, "Cache-Control", strings.Join(header["Cache-Control"], "|"), "no-cache,no-store")
	equal(t, "Pragma", header.Get("Pragma"), "no-cache")
	equal(t, "Expires", header.Get("Expires"), "Thu, 01 Jan 1970 00:00:00 GMT")
	equal(t, "CDN headers", header.Get("CDN-Cache-Control")+header.Get("Surrogate-Control"), "")
}

// fetch makes a request to a real server, with a cookie that is due for renewal.
func fetch(t *testing.T, handler func(*site, http.ResponseWriter, *http.Request)) *http.Response {
	t.Helper()
	s := newSite(t, Options{Name: "n"})
	header := s.signIn(user("ann"))
	s.now = start.Add(10 * day)
	server := httptest.NewServer(s.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handler(s, w, r) })))
	t.Cleanup(server.Close)

	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
	must.Succeed(t, err)
	r.Header.Set("Cookie", header)
	client := server.Client()
	client.Timeout = time.Minute
	response, err := client.Do(r)
	must.Succeed(t, err)
	return response
}

func TestResponseWithTheCookieIsNeverCacheable(t *testing.T) {
	// A reader without WriteTo, so that io.Copy calls ReadFrom.
	reader := func(text string) io.Reader { return io.LimitReader(strings.NewReader(text), 100) }
	for ending, end := range map[string]func(http.ResponseWriter){
		"return":      func(http.ResponseWriter) {},
		"WriteHeader": func(w http.ResponseWriter) { w.WriteHeader(http.StatusNotModified) },
		"Write":       func(w http.ResponseWriter) { _, _ = io.WriteString(w, "x") },
		"ReadFrom":    func(w http.ResponseWriter) { _, _ = io.Copy(w, reader("x")) },
		"Flush":       func(w http.ResponseWriter) { w.(http.Flusher).Flush() },
	} {
		for _, want := range []string{"+n", "-n"} {
			t.Run(ending+want, func(t *testing.T) {
				response := fetch(t, func(s *site, w http.ResponseWriter, r *http.Request) {
					// Neither of these sends the final header.
					w.WriteHeader(http.StatusEarlyHints)
					_, _ = io.Copy(w, reader(""))
					if want == "-n" {
						s.SignOut(w, r)
					}
					w.Header().Set("Cache-Control", "public, max-age=600")
					w.Header()["cache-control"] = []string{"s-maxage=600"}
					w.Header().Set("CDN-Cache-Control", "max-age=600")
					w.Header().Set("Surrogate-Control", "max-age=600")
					w.Header().Set("Expires", formatDate(lastDate))
					end(w)
				})
				defer response.Body.Close()
				equal(t, "changes", changes(response.Cookies()), want)
				wantUncacheable(t, response.Header)
			})
		}
	}
}

func TestOtherResponsesKeepTheirCaching(t *testing.T) {
	s := newSite(t, Options{})
	v := s.visit(request(s.signIn(user("ann"))), func(w http.ResponseWriter, _ *http.Request) {
		http.SetCookie(w, &http.Cookie{Name: "theme", Value: "dark"})
		w.Header().Set("Cache-Control", "private, max-age=60")
	})
	equal(t, "Cache-Control", v.header.Get("Cache-Control"), "private, max-age=60")
}

func TestStreaming(t *testing.T) {
	received := make(chan struct{})
	response := fetch(t, func(_ *site, w http.ResponseWriter, r *http.Request) {
		controller := http.NewResponseController(w)
		_, err := io.WriteString(w, "first")
		equal(t, "error", errors.Join(err, controller.SetWriteDeadline(time.Now().Add(time.Minute)), controller.Flush()), nil)
		select {
		case <-received:
		case <-r.Context().Done():
		}
	})
	defer response.Body.Close()
	_, err := io.ReadFull(response.Body, make([]byte, len("first")))
	close(received)
	must.Succeed(t, err)
}

func TestHijacking(t *testing.T) {
	response := fetch(t, func(_ *site, w http.ResponseWriter, _ *http.Request) {
		conn, _, err := w.(http.Hijacker).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, "HTTP/1.1 418 Teapot\r\n\r\n")
	})
	defer response.Body.Close()
	equal(t, "status", response.StatusCode, http.StatusTeapot)

	newSite(t, Options{}).visit(request(), func(w http.ResponseWriter, _ *http.Request) {
		_, _, err := http.NewResponseController(w).Hijack()
		equal(t, "a recorder cannot be hijacked", errors.Is(err, http.ErrNotSupported), true)
	})
}

func TestRenewalReachesAWriterFromOutsideTheMiddleware(t *testing.T) {
	s := newSite(t, Options{Name: "n"})
	r, outer := request(s.signIn(user("ann"))), httptest.NewRecorder()
	s.now = start.Add(10 * day)
	s.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { outer.WriteHeader(http.StatusOK) })).ServeHTTP(outer, r)
	equal(t, "changes", changes(outer.Result().Cookies()), "+n")
	wantUncacheable(t, outer.Result().Header)

	v := s.visit(r, func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Set-Cookie", "theme=dark") })
	equal(t, "after the handler overwrote the header", changes(v.cookies), "+theme +n")
}
