// Wiring is a whole service beside an ASP.NET Core Identity site. A reverse proxy
// sends it the requests under /go/, and the rest to .NET.
package main

import (
	"context"
	"database/sql"
	"errors"
	"html/template"
	"io"
	"log"
	"net/http"
	"time"

	"github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/antiforgery"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/cookie/redisstore"
	"github.com/dataprotection/dataprotection/core"
)

func main() {
	provider, err := dataprotection.Open(context.Background(), "/srv/keys",
		core.WithApplicationName("shop"), core.WithExistingRing())
	if err != nil {
		log.Fatal(err)
	}
	users, err := sql.Open("sqlite", "file:/srv/users.db?mode=ro&_pragma=busy_timeout(2000)")
	if err != nil {
		log.Fatal(err)
	}
	cache := redis.NewClient(&redis.Options{
		Addr:        "cache:6379",
		DialTimeout: time.Second, ReadTimeout: time.Second, WriteTimeout: time.Second,
		DialerRetries: 1, MaxRetries: 1, ContextTimeoutEnabled: true,
	})
	handler, err := newHandler(provider, users, cache)
	if err != nil {
		log.Fatal(err)
	}
	server := &http.Server{
		Addr: "127.0.0.1:8080", Handler: handler,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 2 * time.Minute,
	}
	log.Fatal(server.ListenAndServe())
}

func newHandler(provider *core.Provider, users *sql.DB, cache *redis.Client) (http.Handler, error) {
	tickets, err := redisstore.New(cache, redisstore.Options{Prefix: "shop:"})
	if err != nil {
		return nil, err
	}
	auth, err := cookie.New(provider, cookie.Options{
		Scheme:         cookie.IdentityScheme,
		Store:          tickets,
		Validate:       stampMatches(users),
		DisableRenewal: true, // .NET renews the cookie, and refreshes its claims
		ErrorHandler:   errorPage,
	})
	if err != nil {
		return nil, err
	}
	guard, err := antiforgery.New(provider, antiforgery.Options{})
	if err != nil {
		return nil, err
	}

	pages := http.NewServeMux()
	pages.Handle("/go/orders", auth.RequireUser(orders(guard)))

	mux := http.NewServeMux()
	mux.Handle("/", auth.Middleware(guard.Middleware(pages)))
	// The sign-out is outside the middleware, so that it works in an outage.
	mux.Handle("POST /go/signout", http.NewCrossOriginProtection().Handler(signOut(auth)))
	return http.MaxBytesHandler(mux, 32<<20), nil
}

func stampMatches(users *sql.DB) func(*http.Request, *cookie.Ticket) (bool, error) {
	return func(r *http.Request, ticket *cookie.Ticket) (bool, error) {
		ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
		defer cancel()
		id, _ := ticket.Claim(cookie.ClaimNameIdentifier)
		stamp, hasStamp := ticket.Claim(cookie.ClaimSecurityStamp)
		var current string
		err := users.QueryRowContext(ctx, `SELECT "SecurityStamp" FROM "AspNetUsers" WHERE "Id" = $1`, id.Value).Scan(&current)
		if errors.Is(err, sql.ErrNoRows) {
			return false, nil // the user was deleted
		}
		return hasStamp && stamp.Value == current, err
	}
}

const signOutForm = `<form method="post" action="/go/signout"><button>Sign out</button></form>`

var page = template.Must(template.New("").Parse(`<!doctype html><p>Orders of {{.Name}}. {{.Item}}</p>
<form method="post">{{.Field}}<input name="item"><button>Order</button></form>` + signOutForm))

func orders(guard *antiforgery.Guard) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		user, _ := cookie.FromContext(r.Context()) // RequireUser has let it in
		field, err := guard.Field(w, r)
		if err == nil {
			err = page.Execute(w, map[string]any{"Name": user.Name(), "Item": r.PostFormValue("item"), "Field": field})
		}
		if err != nil {
			log.Print(err)
			errorPage(w, r, err)
		}
	}
}

func signOut(auth *cookie.Authenticator) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := auth.EndSession(w, r); err != nil {
			auth.SignOut(w, r) // clears the cookie anyway, and logs the failure
			http.Error(w, "You are signed out of this browser, but the session could not be ended.", http.StatusServiceUnavailable)
			return
		}
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

// errorPage does not show the error, which may name a server.
func errorPage(w http.ResponseWriter, _ *http.Request, _ error) {
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusServiceUnavailable)
	_, _ = io.WriteString(w, `<!doctype html><p>Please try again in a minute.</p>`+signOutForm)
}
