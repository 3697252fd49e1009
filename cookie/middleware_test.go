package cookie

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestUploadsAreRemoved(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
	files := func() int {
		entries, err := os.ReadDir(dir)
		must.Succeed(t, err)
		return len(entries)
	}
	s, other := newSite(t, Options{}), newSite(t, Options{Name: "other"})
	upload := func() *http.Request {
		r := httptest.NewRequest(http.MethodPost, "/", strings.NewReader("--b\r\nContent-Disposition: form-data; name=f; filename=f\r\n\r\ndata\r\n--b--"))
		r.Header.Set("Content-Type", "multipart/form-data; boundary=b")
		r.Header.Set("Cookie", s.signIn(user("ann")))
		return r
	}
	parse := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		must.Succeed(t, r.ParseMultipartForm(0))
		equal(t, "files while the handler runs", files(), 1)
		w.WriteHeader(http.StatusCreated)
	})
	for name, handler := range map[string]http.Handler{
		"Middleware": s.Middleware(parse), "Require": s.RequireUser(parse), "nested": s.Middleware(other.Middleware(s.RequireUser(parse))),
		"copied on the way": s.Middleware(http.MaxBytesHandler(s.RequireUser(parse), 1<<20)),
	} {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, upload())
		equal(t, name+": the status, and files left", [2]int{w.Code, files()}, [2]int{http.StatusCreated, 0})
	}

	r := upload()
	must.Succeed(t, r.ParseMultipartForm(0))
	s.Middleware(parse).ServeHTTP(httptest.NewRecorder(), r)
	equal(t, "files of a form that was parsed earlier", files(), 1)
}
