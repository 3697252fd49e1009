package main

import (
	"crypto/subtle"
	"html/template"
	"log"
	"net/http"
	"net/url"

	"github.com/dataprotection/dataprotection/antiforgery"
	"github.com/dataprotection/dataprotection/cookie"
)

var page = template.Must(template.New("").Parse(`<!doctype html>
<title>Shared sign-in</title>
<header id="user">{{with .User}}{{.Name}}{{else}}anonymous{{end}}</header>
{{with .User}}<p>Signed in as {{.Name}}.</p>
<ul>{{range .Roles}}<li>{{.}}</li>{{end}}</ul>
<form method="post" action="{{$.Base}}/signout"><button id="sign-out">Sign out</button></form>
{{else}}<p>Not signed in.</p>{{end}}
<main>{{.Message}}</main>
{{if .SignInPath}}<form method="post" action="{{.SignInPath}}">{{.Field}}
<label>Password <input type="password" name="password"></label> <button id="sign-in">Sign in as demo</button>
</form>{{end}}
{{if .Field}}<form method="post">{{.Field}}<input name="text" aria-label="Text">
<button id="send" formaction="{{.Base}}/form">Send to Go</button>
{{if .Base}}<button id="send-across" formaction="/form">Send to .NET</button>{{end}}
</form>{{end}}
<p><a href="{{.Base}}/private">Private page</a> <a href="{{.Base}}/admin">Admin page</a></p>
`))

type site struct {
	auth     *cookie.Authenticator
	guard    *antiforgery.Guard
	base     string // the path that the browser sees the pages under, or "" for the root
	scheme   string
	password string // empty turns signing in off
}

// handler shows both defences against forged posts: antiforgery tokens, which
// cross to .NET, and net/http's check of the origin, which needs no token.
func (s *site) handler() http.Handler {
	withToken, sameOrigin := s.guard.Middleware, http.NewCrossOriginProtection().Handler
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", s.say("Served by Go."))
	mux.Handle("GET /private", s.auth.RequireUser(s.say("A private page, served by Go.")))
	mux.Handle("GET /admin", s.auth.RequireRole("admin")(s.say("The admin page, served by Go.")))
	mux.Handle("GET /Account/AccessDenied", s.say("Access denied."))
	mux.Handle("POST /form", withToken(http.HandlerFunc(s.acceptForm)))
	if s.password != "" {
		mux.Handle("POST /signin", sameOrigin(http.HandlerFunc(s.signIn)))
		mux.HandleFunc("GET /Account/Login", s.askPassword)
		mux.Handle("POST /Account/Login", withToken(http.HandlerFunc(s.signIn)))
	}
	outer := http.NewServeMux()
	// The cookie comes first, because antiforgery tokens are bound to the user.
	outer.Handle("/", s.auth.Middleware(mux))
	// The sign-out is outside the middleware, so that it works in an outage.
	outer.Handle("POST /signout", sameOrigin(http.HandlerFunc(s.signOut)))
	return http.MaxBytesHandler(outer, 1<<20) // no page takes an upload
}

func (s *site) say(message string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.render(w, r, message, "") })
}

func (s *site) acceptForm(w http.ResponseWriter, r *http.Request) {
	s.render(w, r, "Go accepted: "+r.PostFormValue("text"), "")
}

func (s *site) askPassword(w http.ResponseWriter, r *http.Request) {
	s.render(w, r, "", s.base+"/Account/Login?ReturnUrl="+url.QueryEscape(s.auth.ReturnURL(r)))
}

func (s *site) render(w http.ResponseWriter, r *http.Request, message, signInPath string) {
	user, _ := cookie.FromContext(r.Context())
	if user == nil && signInPath == "" && s.password != "" {
		signInPath = s.base + "/signin"
	}
	field, err := s.guard.Field(w, r)
	if err != nil {
		log.Print("the page has no antiforgery token: ", err)
	}
	w.Header().Set("Cache-Control", "no-store")
	err = page.Execute(w, struct {
		User                      *cookie.Ticket
		Field                     template.HTML
		Base, Message, SignInPath string
	}{user, field, s.base, message, signInPath})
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
		unavailable(w, "sign in", err)
		return
	}
	http.Redirect(w, r, s.auth.ReturnURL(r), http.StatusSeeOther)
}

func (s *site) signOut(w http.ResponseWriter, r *http.Request) {
	if err := s.auth.EndSession(w, r); err != nil {
		s.auth.SignOut(w, r) // clears the cookie anyway
		unavailable(w, "end the session on the server", err)
		return
	}
	http.Redirect(w, r, s.base+"/", http.StatusSeeOther)
}

func unavailable(w http.ResponseWriter, action string, err error) {
	log.Print(err)
	http.Error(w, "cannot "+action+" just now", http.StatusServiceUnavailable)
}
