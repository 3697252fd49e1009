package antiforgery

import (
	"context"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"

	"github.com/dataprotection/dataprotection/cookie"
)

var ann = cookie.Identity{AuthenticationType: "x", Claims: []cookie.Claim{{Type: "sub", Value: "ann"}}}

func useTempDir(t testing.TB, dir string) {
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
}

// filesIn counts the files in dir, and on Linux those that are open without a name.
func filesIn(t testing.TB, dir string) int {
	entries, err := os.ReadDir(dir)
	want(t, err, nil)
	count := len(entries)
	open, _ := filepath.Glob("/proc/self/fd/*")
	for _, link := range open {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, dir) {
			count++
		}
	}
	return count
}

func (r *room) size() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.used
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// filler is so many bytes of x.
func filler(size int64) io.Reader {
	return io.LimitReader(readerFunc(func(p []byte) (int, error) { return copy(p, block), nil }), size)
}

var block = strings.Repeat("x", 32<<10)

func TestUploadWithItsTokenLastArrivesWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, dir := range []string{t.TempDir(), filepath.Join(t.TempDir(), "absent")} {
		useTempDir(t, dir)
		g := newGuard(t, Options{})
		p := g.newPair(t)
		for _, size := range []int{spoolMemory - 100, spoolMemory, 1 << 20} {
			data := make([]byte, size)
			for i := range data {
				data[i] = 'a' + byte(random.IntN(26))
			}
			for contentType, body := range map[string]string{
				multipartForm: part("name=f; filename=f", string(data)) + part("name="+field, p.token) + part("name=g", string(data)) + "--b--",
				urlEncoded:    "f=" + string(data) + "&" + field + "=" + p.token + "&g=" + string(data),
			} {
				received := crc32.NewIEEE()
				g.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
					_, err := io.Copy(received, r.Body)
					want(t, err, nil)
				})).ServeHTTP(httptest.NewRecorder(), p.post(contentType, strings.NewReader(body)))
				equal(t, "the checksum", received.Sum32(), crc32.ChecksumIEEE([]byte(body)))
			}
		}
	}
}

func TestValidateKeepsTheFormUntilTheRequestEnds(t *testing.T) {
	dir := t.TempDir()
	useTempDir(t, dir)
	synctest.Test(t, func(t *testing.T) {
		g := newGuard(t, Options{})
		p := g.newPair(t)
		body := "f=" + strings.Repeat("x", 1<<20) + "&" + field + "=" + p.token
		ctx, end := context.WithCancel(t.Context())
		r := p.post(urlEncoded, strings.NewReader(body)).WithContext(ctx)
		want(t, g.Validate(r), nil)
		equal(t, "the field", len(r.PostFormValue("f")), 1<<20)
		end()
		synctest.Wait()
		equal(t, "files and bytes left", [2]int64{int64(filesIn(t, dir)), g.room.size()}, [2]int64{})
	})
}

// flood sends 100 anonymous posts at once, with size bytes of junk after start.
// When each has been answered or has sent its last byte, it calls atPeak. It
// returns how many got each status.
func flood(t testing.TB, g *Guard, contentType, start string, size int64, atPeak func()) map[int]int {
	p, handler := g.newPair(t), g.Middleware(http.NotFoundHandler())
	var arrived, answered sync.WaitGroup
	proceed, recorders := make(chan struct{}), make([]*httptest.ResponseRecorder, 100)
	for i := range recorders {
		recorders[i] = httptest.NewRecorder()
		arrived.Add(1)
		arrive := sync.OnceFunc(arrived.Done)
		stall := readerFunc(func([]byte) (int, error) {
			arrive()
			<-proceed
			return 0, io.EOF
		})
		answered.Go(func() {
			defer arrive()
			handler.ServeHTTP(recorders[i], p.post(contentType, io.MultiReader(strings.NewReader(start), filler(size-int64(len(start))), stall)))
		})
	}
	arrived.Wait()
	atPeak()
	close(proceed)
	answered.Wait()
	statuses := map[int]int{}
	for _, w := range recorders {
		statuses[w.Code]++
	}
	return statuses
}

var junk = map[string]struct{ contentType, start string }{
	"a pair":          {urlEncoded, "a="},
	"a file":          {multipartForm, strings.TrimSuffix(part("name=f; filename=f", ""), "\r\n")},
	"a part's header": {multipartForm, "--b\r\nA: "},
	"many headers":    {multipartForm, "--b\r\n" + manyHeaders() + "\r\n"},
}

// manyHeaders fills the limit with those that cost the most memory for their size.
func manyHeaders() (text string) {
	for n := int64(36); len(text) < 16_000; n++ {
		text += strconv.FormatInt(n, 36) + ":\n"
	}
	return text
}

// What a post allocates does not depend on its size, so the limit here is low,
// for speed. BenchmarkFlood has the default one.
func TestAnonymousPostsAreCheap(t *testing.T) { testFlood(t, 2<<20) }

func BenchmarkFlood(b *testing.B) {
	for b.Loop() {
		testFlood(b, 32<<20)
	}
}

func testFlood(t testing.TB, limit int64) {
	dir := t.TempDir()
	useTempDir(t, dir)
	g := newGuard(t, Options{MaxFormBytes: limit})
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	for name, c := range junk {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		statuses := flood(t, g, c.contentType, c.start, limit, func() {
			if held := g.room.size(); held > (anonymousForms+1)*limit {
				t.Errorf("%s: %d MiB are on disk", name, held>>20)
			}
		})
		runtime.ReadMemStats(&after)
		allocated := (after.TotalAlloc - before.TotalAlloc) >> 20
		t.Logf("%s: %d MiB allocated, statuses %v", name, allocated, statuses)
		if allocated >= 100 || statuses[http.StatusBadRequest]+statuses[http.StatusServiceUnavailable] != 100 {
			t.Errorf("%s: too much was allocated, or a post was not refused", name)
		}
		equal(t, name+": files and bytes left", [2]int64{int64(filesIn(t, dir)), g.room.size()}, [2]int64{})
	}
}

// postAs leaves the form in the guard's keeping until the test ends.
func postAs(t *testing.T, g *Guard, contentType, before, after string, user ...cookie.Identity) (*http.Request, error) {
	p := g.newPair(t)
	token, err := g.Token(httptest.NewRecorder(), p.inHeader(user...))
	want(t, err, nil)
	r := p.post(contentType, strings.NewReader(before+token+after))
	r = r.WithContext(cookie.NewContext(t.Context(), &cookie.Ticket{Identities: user}))
	return r, g.Validate(r)
}

func TestPostsThatNeverEndKeepNobodyOut(t *testing.T) {
	const limit = 256 << 10
	for dir, newcomer := range map[string]error{os.TempDir(): nil, filepath.Join(t.TempDir(), "absent"): ErrOutage} {
		useTempDir(t, dir)
		g := newGuard(t, Options{MaxFormBytes: limit})
		post := func(size int, reason error, user ...cookie.Identity) *http.Request {
			t.Helper()
			r, err := postAs(t, g, urlEncoded, "a="+strings.Repeat("x", size)+"&"+field+"=", "", user...)
			want(t, err, reason)
			return r
		}
		user := post(limit/2, nil, ann)
		var held []*http.Request
		for range anonymousForms {
			held = append(held, post(limit-1000, nil))
		}
		post(limit/2, newcomer)
		post(1000, nil)
		post(limit/2, nil, ann)
		for i, r := range append(held, user) {
			_, err := io.Copy(io.Discard, r.Body)
			equal(t, "the form gave way", err != nil, i == 0 && newcomer == nil)
		}
	}
}

func TestOnlyAnonymousPartsHaveALimitOnTheirHeaders(t *testing.T) {
	g := newGuard(t, Options{})
	post := func(size int, user ...cookie.Identity) error {
		before := part("name=f; filename="+strings.Repeat("x", size), "data") + strings.TrimSuffix(part("name="+field, ""), "\r\n")
		_, err := postAs(t, g, multipartForm, before, "\r\n--b--", user...)
		return err
	}
	want(t, post(15<<10), nil)
	want(t, post(24<<10), ErrNoToken)
	want(t, post(1<<20, ann), nil)
}

func TestUploadsOfACopiedRequestAreRemoved(t *testing.T) {
	dir := t.TempDir()
	useTempDir(t, dir)
	g := newGuard(t, Options{})
	p, during := g.newPair(t), 0
	http.MaxBytesHandler(g.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		want(t, r.ParseMultipartForm(0), nil)
		during = filesIn(t, dir)
	})), 1<<20).ServeHTTP(httptest.NewRecorder(),
		p.post(multipartForm, strings.NewReader(part("name=f; filename=f", "data")+part("name="+field, p.token)+"--b--")))
	equal(t, "files during and after", [2]int{during, filesIn(t, dir)}, [2]int{1, 0})
}
