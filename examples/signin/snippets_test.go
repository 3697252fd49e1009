package main

import (
	"context"
	"database/sql"
	"errors"
	"html/template"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/antiforgery"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/identity"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

// The manual's snippets stand here, so that they compile.
var _ = []any{protect, withLoader, signInAs, protectForms, showForm, protectAPI, checkResetLink}

func protect(provider *core.Provider, home, orders, admin http.Handler) (http.Handler, error) {
	auth, err := cookie.New(provider, cookie.Options{}) // for a plain AddCookie()
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", auth.Middleware(home))
	mux.Handle("GET /orders", auth.RequireUser(orders))
	mux.Handle("GET /admin", auth.RequireRole("admin")(admin))
	return mux, nil
}

func withLoader(provider *core.Provider, db *sql.DB) (*cookie.Authenticator, error) {
	return cookie.New(provider, cookie.Options{Scheme: cookie.IdentityScheme, LoadUser: users{db}.load})
}

// signInAs is for a user whose credentials you have checked, in a post that has
// passed the antiforgery check.
func signInAs(w http.ResponseWriter, r *http.Request, auth *cookie.Authenticator, id, name string) error {
	ticket := &cookie.Ticket{Identities: []cookie.Identity{{
		AuthenticationType: cookie.DefaultScheme,
		Claims:             []cookie.Claim{{Type: cookie.ClaimNameIdentifier, Value: id}, {Type: cookie.ClaimName, Value: name}},
	}}}
	if err := auth.SignIn(w, r, ticket); err != nil {
		return err
	}
	http.Redirect(w, r, auth.ReturnURL(r), http.StatusSeeOther)
	return nil
}

// withSignOut serves the sign-out in front of site, and so outside the middleware.
func withSignOut(auth *cookie.Authenticator, site http.Handler) http.Handler {
	signOut := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := auth.EndSession(w, r); err != nil {
			auth.SignOut(w, r) // clears the cookie anyway
			http.Error(w, "You are signed out of this browser, but the session could not be ended.", http.StatusServiceUnavailable)
			return
		}
		http.Redirect(w, r, "/", http.StatusSeeOther)
	})
	mux := http.NewServeMux()
	mux.Handle("/", site)
	mux.Handle("POST /signout", http.NewCrossOriginProtection().Handler(signOut))
	return mux
}

func protectForms(auth *cookie.Authenticator, guard *antiforgery.Guard, pages http.Handler) http.Handler {
	return withSignOut(auth, http.MaxBytesHandler(auth.Middleware(guard.Middleware(pages)), 32<<20))
}

// showForm takes a page such as <form method="post">{{.}}…</form>.
func showForm(w http.ResponseWriter, r *http.Request, guard *antiforgery.Guard, page *template.Template) error {
	field, err := guard.Field(w, r) // sets headers, so it comes before the body
	if err != nil {
		return err
	}
	return page.Execute(w, field)
}

func protectAPI(provider *core.Provider, api http.Handler) (http.Handler, error) {
	auth, err := cookie.New(provider, cookie.Options{BearerScheme: cookie.IdentityBearerScheme, BearerOnly: true})
	if err != nil {
		return nil, err
	}
	return auth.RequireUser(api), nil
}

// checkResetLink takes the user's id and stamp as they are in the database now.
func checkResetLink(ctx context.Context, tokens *identity.Tokens, user identity.User, code string) (valid bool, err error) {
	err = tokens.Check(ctx, user, identity.ResetPassword, code)
	if errors.Is(err, identity.ErrOutage) {
		return false, err // the link may be good, so answer 503
	}
	return err == nil, nil
}

func TestTheManualsSignOutWorksInAnOutage(t *testing.T) {
	peer := must.Get(cookie.New(testtoken.Open(t, "memory:"), cookie.Options{}))
	signedIn := httptest.NewRecorder()
	must.Succeed(t, signInAs(signedIn, httptest.NewRequest(http.MethodPost, "/", nil), peer, "1", "ann"))

	provider := testtoken.InOutage(t)
	site := protectForms(must.Get(cookie.New(provider, cookie.Options{})), must.Get(antiforgery.New(provider, antiforgery.Options{})), http.NotFoundHandler())
	for path, clears := range map[string]bool{"/orders": false, "/signout": true} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, path, nil)
		r.Header.Set("Cookie", signedIn.Header().Get("Set-Cookie"))
		site.ServeHTTP(w, r)
		if set := w.Header().Get("Set-Cookie"); w.Code != http.StatusServiceUnavailable || strings.HasPrefix(set, ".AspNetCore.Cookies=;") != clears {
			t.Errorf("%s: status %d, with the cookie %q", path, w.Code, set)
		}
	}
}

func TestTheManualQuotesCodeThatCompiles(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(path)
		must.Succeed(t, err)
		return strings.ReplaceAll(string(text), "\r", "")
	}
	source := read("users.go") + read("wiring/main.go") + read("snippets_test.go")
	pages, _ := filepath.Glob("../../docs/sign-in/*.md")
	blocks := 0
	for _, page := range append(pages, "../../docs/cookies.md") {
		if filepath.Base(page) == "frameworks.md" { // which interop/web tests
			continue
		}
		for _, block := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read(page), -1) {
			if blocks++; !strings.Contains(source, block[1]) {
				t.Errorf("%s has code that is in no program:\n%s", page, block[1])
			}
		}
	}
	if blocks == 0 {
		t.Error("the manual has no code")
	}
}
