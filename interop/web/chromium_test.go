package web

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice/need"
)

const stepTimeout = 3 * time.Minute // only keeps a hang from lasting

// driverPage takes one step at a time from the test, carries it out in a frame on
// its own origin, and reports the next page that loads there. So the browser
// needs no debugging port.
const driverPage = `<!doctype html><iframe></iframe><script>
const frame = document.querySelector("iframe");
const loaded = () => new Promise(resolve => frame.onload = () => frame.contentDocument && resolve(frame.contentDocument));
(async () => {
  for (;;) {
    const step = await (await fetch("/driver/step", {cache: "no-store"})).json();
    let report;
    try {
      const next = loaded();
      if (step.Open) frame.src = step.Open;
      for (const [name, value] of Object.entries(step.Fill ?? {})) frame.contentDocument.getElementsByName(name)[0].value = value;
      if (step.Click) frame.contentDocument.getElementById(step.Click).click();
      const page = await next;
      report = {
        Status: frame.contentWindow.performance.getEntriesByType("navigation")[0].responseStatus,
        Path: page.location.pathname + page.location.search,
        User: page.getElementById("user")?.textContent,
        Main: page.querySelector("main")?.textContent.trim(),
      };
    } catch (error) {
      report = {Main: String(error)};
    }
    await fetch("/driver/page", {method: "POST", body: JSON.stringify(report)});
  }
})();
</script>`

// A step opens an address, or fills in fields and clicks the element with an id.
type step struct {
	Open, Click string
	Fill        map[string]string
}

// A shown is what a page shows.
type shown struct {
	Status           int
	Path, User, Main string
}

type chromium struct {
	t     *testing.T
	path  string
	steps chan step
	pages chan shown
}

func findChromium(t *testing.T) *chromium {
	path, err := exec.LookPath("chromium")
	if err != nil {
		need.Missing(t, "chromium on PATH")
	}
	return &chromium{t, path, make(chan step), make(chan shown, 1)}
}

// ServeHTTP answers under /driver/, which must be on the origin under test.
func (c *chromium) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch r.URL.Path {
	case "/driver/step":
		select {
		case next := <-c.steps:
			_ = json.NewEncoder(w).Encode(next)
		case <-c.t.Context().Done():
		}
	case "/driver/page":
		var page shown
		if err := json.NewDecoder(r.Body).Decode(&page); err != nil {
			page.Main = err.Error()
		}
		c.pages <- page
	default:
		_, _ = io.WriteString(w, driverPage)
	}
}

// start runs a browser that can reach nothing but loopback.
func (c *chromium) start(origin *httptest.Server) {
	profile, err := os.MkdirTemp("", "chromium")
	must.Succeed(c.t, err)
	flags := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + profile, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
	}
	if os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox")
	}
	cmd := exec.CommandContext(c.t.Context(), c.path, append(flags, origin.URL+"/driver/")...)
	if origin.TLS != nil {
		cmd.Env = append(os.Environ(), "HOME="+c.homeThatTrusts(profile, origin.Certificate()))
	}
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) } // so that it ends its own processes
	cmd.Stderr, cmd.WaitDelay = c.t.Output(), 20*time.Second
	must.Succeed(c.t, cmd.Start())
	c.t.Cleanup(func() {
		_ = cmd.Wait()
		_ = os.RemoveAll(profile)
	})
}

// homeThatTrusts makes a home directory inside dir, whose certificate database has
// the test server's certificate.
func (c *chromium) homeThatTrusts(dir string, certificate *x509.Certificate) string {
	if _, err := exec.LookPath("certutil"); err != nil {
		need.Missing(c.t, "certutil, from NSS, on PATH")
	}
	home := filepath.Join(dir, "home")
	database := filepath.Join(home, ".pki", "nssdb")
	must.Succeed(c.t, os.MkdirAll(database, 0o700))
	for _, args := range [][]string{{"-N", "--empty-password"}, {"-A", "-n", "test", "-t", "C,,"}} {
		certutil := exec.CommandContext(c.t.Context(), "certutil", append(args, "-d", "sql:"+database)...)
		certutil.Stdin, certutil.Stderr = bytes.NewReader(certificate.Raw), c.t.Output()
		must.Succeed(c.t, certutil.Run())
	}
	return home
}

func (c *chromium) do(next step, want shown) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), stepTimeout)
	defer cancel()
	got := shown{Main: fmt.Sprint("no page loaded in ", stepTimeout)}
	select {
	case c.steps <- next:
	case <-ctx.Done():
	}
	select {
	case got = <-c.pages:
	case <-ctx.Done():
	}
	if got != want {
		c.t.Fatalf("after %+v, the browser shows %+v, want %+v", next, got, want)
	}
}
