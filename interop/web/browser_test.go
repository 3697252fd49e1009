package web

import (
	"bufio"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

// start runs the example, and returns its address.
func start(t *testing.T, example dpref.Program, flags ...string) *url.URL {
	cmd := example.Command(t.Context(), append(flags, "-listen", "127.0.0.1:0")...)
	cmd.Stderr = t.Output()
	stdout, err := cmd.StdoutPipe()
	must.Succeed(t, err)
	must.Succeed(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	line, err := bufio.NewReader(stdout).ReadString('\n')
	must.Succeed(t, err)
	address, err := url.Parse(strings.TrimSpace(line))
	must.Succeed(t, err)
	return address
}

func TestInABrowser(t *testing.T) {
	program, redis := dpref.Native(t), testservice.Redis(t)
	ring, users := t.TempDir(), filepath.Join(t.TempDir(), "users.db")
	testtoken.Open(t, ring, core.WithPlaintextKeys()) // makes the key
	dotnet := program.WithEnv("ASPNETCORE_FORWARDEDHEADERS_ENABLED=true").
		Site("--store", ring, "--app", "shop", "--no-generate", "--users", users, "--ticket-cache", redis.URL+"/0?prefix=shop:")
	dotnet.AddUser(t, ann)
	t.Chdir("../..") // the example's dependencies are those of the main module
	example := dpref.Build(t, "./examples/signin")
	flags := []string{"-store", ring, "-app", "shop", "-scheme", "Identity.Application", "-users", users, "-redis", redis.URL, "-prefix", "shop:"}

	t.Run("with the example in front", func(t *testing.T) {
		browse(t, dotnet, httptest.NewServer, proxyTo(start(t, example, append(flags, "-dotnet", dotnet.URL)...)))
	})
	t.Run("behind a proxy that ends TLS and strips a prefix", func(t *testing.T) {
		site, err := url.Parse(dotnet.URL)
		must.Succeed(t, err)
		proxy := http.NewServeMux()
		proxy.Handle("/", proxyTo(site))
		proxy.Handle("/go/", http.StripPrefix("/go", proxyTo(start(t, example, append(flags, "-path-base", "/go", "-allow-http")...))))
		browse(t, dotnet, httptest.NewTLSServer, proxy)
	})
}

func proxyTo(target *url.URL) http.Handler {
	return &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.SetXForwarded()
		r.Out.Host = r.In.Host
	}}
}

const ann, nobody = "ann@example.com", "anonymous"

// browse goes through every flow, on an origin that has Go's pages under /go/.
func browse(t *testing.T, dotnet dpref.Site, serve func(http.Handler) *httptest.Server, front http.Handler) {
	browser := findChromium(t)
	var lastCookies atomic.Value
	mux := http.NewServeMux()
	mux.Handle("/driver/", browser)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			lastCookies.Store(r.Header.Get("Cookie"))
		}
		front.ServeHTTP(w, r)
	})
	origin := serve(mux)
	t.Cleanup(origin.Close)
	// Another port is another origin of the same site, so its posts carry every cookie.
	forger := serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><body onload="document.forms[0].submit()"><form method="post" action="%s/go/form"><input name="text" value="forged"></form>`, origin.URL)
	}))
	t.Cleanup(forger.Close)
	copiedCookies := func() int {
		r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, dotnet.URL+"/whoami", nil)
		must.Succeed(t, err)
		r.Header.Set("Cookie", lastCookies.Load().(string))
		response, err := http.DefaultClient.Do(r)
		must.Succeed(t, err)
		defer response.Body.Close()
		return response.StatusCode
	}

	browser.start(origin)
	signIn := func() {
		t.Helper()
		browser.do(step{Open: "/go/private?a=b"}, shown{200, "/Account/Login?ReturnUrl=%2Fgo%2Fprivate%3Fa%3Db", nobody, "sign-in"})
		browser.do(step{Fill: map[string]string{"email": ann, "password": dpref.Password}, Click: "sign-in"},
			shown{200, "/go/private?a=b", ann, "A private page, served by Go."})
	}
	signedOut := func() {
		t.Helper()
		browser.do(step{Open: "/private"}, shown{200, "/Account/Login?ReturnUrl=%2Fprivate", nobody, "sign-in"})
		browser.do(step{Open: "/go/"}, shown{200, "/go/", nobody, "Served by Go."})
		if status := copiedCookies(); status != http.StatusUnauthorized {
			t.Fatalf("after the sign-out, a copy of the cookie gets %d", status)
		}
	}

	signIn()
	text := map[string]string{"text": "Zoë & <co>"}
	browser.do(step{Fill: text, Click: "send-across"}, shown{200, "/form", ann, "accepted: Zoë & <co>"})
	browser.do(step{Open: "/form?action=/go/form"}, shown{200, "/form?action=/go/form", ann, "send"})
	browser.do(step{Fill: text, Click: "send"}, shown{200, "/go/form", ann, "Go accepted: Zoë & <co>"})
	browser.do(step{Open: "/go/admin"}, shown{200, "/Account/AccessDenied?ReturnUrl=%2Fgo%2Fadmin", ann, "access denied"})

	browser.do(step{Open: forger.URL}, shown{Status: 400, Path: "/go/form"})
	if copiedCookies() != http.StatusOK || !strings.Contains(lastCookies.Load().(string), "Antiforgery") {
		t.Fatal("the forged post came without the user's cookies, so its refusal shows nothing")
	}

	browser.do(step{Open: "/go/"}, shown{200, "/go/", ann, "Served by Go."})
	browser.do(step{Click: "sign-out"}, shown{200, "/go/", nobody, "Served by Go."})
	signedOut()

	signIn()
	browser.do(step{Open: "/"}, shown{200, "/", ann, "sign-out"})
	browser.do(step{Click: "sign-out"}, shown{200, "/", nobody, "sign-out"})
	signedOut()
}
