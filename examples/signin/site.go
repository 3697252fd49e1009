package main

import (
	"crypto/subtle"
	"html/template"
	"log"
	"net/http"

	"github.com/dataprotection/dataprotection/cookie"
)

var page = template.Must(template.New("").Parse(`<!doctype html>
<title>Shared sign-in</title>
{{with .User}}<p>Signed in as {{.Name}}.</p>
<ul>{{range .Roles}}<li>{{.}}</li>{{end}}</ul>
<form method="post" action="/signout"><button>Sign out</button></form>
{{else}}<p>Not signed in.</p>
{{if .CanSignIn}}<form method="post" action="/signin">
<label>Password <input type="password" name="password"></label> <button>Sign in as demo</button>
</form>{{end}}{{end}}
`))

type site struct {
	auth     *cookie.Authenticator
	scheme   string
	password string // empty turns signing in off
}

func (s *site) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.home)
	mux.HandleFunc("POST /signout", s.signOut)
	if s.password != "" {
		mux.HandleFunc("POST /signin", s.signIn)
	}
	// A browser also sends the cookie with requests that other origins start.
	return http.NewCrossOriginProtection().Handler(s.auth.Middleware(mux))
}

func (s *site) home(w http.ResponseWriter, r *http.Request) {
	user, reason := cookie.FromContext(r.Context())
	if reason != nil {
		// The reason may name the store, so it is not for the visitor.
		log.Print("anonymous: ", reason)
	}
	w.Header().Set("Cache-Control", "no-store")
	err := page.Execute(w, struct {
		User      *cookie.Ticket
		CanSignIn bool
	}{user, s.password != ""})
	if err != nil {
		log.Print(err)
	}
}

func (s *site) signIn(w http.ResponseWriter, r *http.Request) {
	if subtle.ConstantTimeCompare([]byte(r.PostFormValue("password")), []byte(s.password)) != 1 {
		http.Error(w, "wrong password", http.StatusForbidden)
		return
	}
	err := s.auth.SignIn(w, r, &cookie.Ticket{Identities: []cookie.Identity{{
		AuthenticationType: s.scheme,
		Claims:             []cookie.Claim{{Type: cookie.ClaimName, Value: "demo"}, {Type: cookie.ClaimRole, Value: "guest"}},
	}}})
	if err != nil {
		log.Print(err)
		http.Error(w, "cannot sign in just now", http.StatusServiceUnavailable)
		return
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (s *site) signOut(w http.ResponseWriter, r *http.Request) {
	s.auth.SignOut(w, r)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}
