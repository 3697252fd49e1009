package main

import (
	"context"
	"database/sql"
	"errors"
	"html/template"
	"net/http"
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
)

// The manual's snippets stand here, so that they compile.
var _ = []any{protect, withLoader, signInAs, protectForms, showForm, protectAPI, checkResetLink}

func protect(provider *core.Provider, orders, admin http.Handler) (http.Handler, error) {
	auth, err := cookie.New(provider, cookie.Options{}) // for a plain AddCookie()
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("GET /orders", auth.RequireUser(orders))
	mux.Handle("GET /admin", auth.RequireRole("admin")(admin))
	return auth.Middleware(mux), nil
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

func protectForms(auth *cookie.Authenticator, guard *antiforgery.Guard, pages http.Handler) http.Handler {
	return http.MaxBytesHandler(auth.Middleware(guard.Middleware(pages)), 32<<20)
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
