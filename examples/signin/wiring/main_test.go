package main

import (
	"database/sql"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

func TestBesideAnIdentitySite(t *testing.T) {
	program, server := dpref.Native(t), testservice.Redis(t)
	ring, file := t.TempDir(), filepath.Join(t.TempDir(), "users.db")
	provider := testtoken.Open(t, ring, core.WithApplicationName("shop"), core.WithPlaintextKeys())
	dotnet := program.Site("--store", ring, "--app", "shop", "--no-generate", "--users", file, "--ticket-cache", server.URL+"/0?prefix=shop:")
	users, err := sql.Open("sqlite", "file:"+file+"?mode=ro&_pragma=busy_timeout(60000)")
	must.Succeed(t, err)
	defer users.Close()
	cache := redis.NewClient(&redis.Options{Addr: server.Addr, ReadTimeout: time.Minute, DialerRetries: 1, MaxRetries: 1})
	defer cache.Close()
	handler, err := newHandler(provider, users, cache)
	must.Succeed(t, err)

	var session, antiforgeryCookie, token string
	// visit reports whether the answer removes the sign-in cookie.
	visit := func(method, path string, status int, want string) (cleared bool) {
		t.Helper()
		w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, strings.NewReader("item=tea&__RequestVerificationToken="+token))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.Header.Set("Cookie", session+"; "+antiforgeryCookie)
		handler.ServeHTTP(w, r)
		body, _ := io.ReadAll(w.Body)
		if got := w.Header().Get("Location") + string(body); w.Code != status || !strings.Contains(got, want) {
			t.Fatalf("%s %s: got %d %q, want %d %q", method, path, w.Code, got, status, want)
		}
		if found := regexp.MustCompile(`CfDJ8[\w-]+`).Find(body); found != nil {
			token = string(found)
		}
		for _, c := range w.Result().Cookies() {
			if strings.Contains(c.Name, "Antiforgery") {
				antiforgeryCookie = c.Name + "=" + c.Value
			}
			cleared = cleared || c.Value == ""
		}
		return cleared
	}
	const login = "/Account/Login?ReturnUrl=%2Fgo%2Forders"
	ann := dotnet.AddUser(t, "ann@example.com")

	session = dotnet.SignIn(t, ann, "")
	visit("GET", "/go/orders", 200, "Orders of ann@example.com")
	visit("POST", "/go/orders", 200, "tea")
	visit("POST", "/go/signout", 303, "/")
	visit("POST", "/go/orders", 302, login)

	session = dotnet.SignIn(t, ann, "")
	dotnet.Call(t, "/users/"+ann.ID+"/stamp", struct{}{}, nil)
	if !visit("GET", "/go/orders", 302, login) {
		t.Error("a stale stamp leaves the cookie")
	}

	session = dotnet.SignIn(t, ann, "")
	server.Kill()
	if visit("GET", "/go/orders", 503, "try again") {
		t.Error("an outage signs the user out")
	}
	if !visit(http.MethodPost, "/go/signout", 503, "could not be ended") {
		t.Error("a sign-out in an outage leaves the cookie")
	}
}
