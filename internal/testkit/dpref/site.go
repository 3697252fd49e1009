package dpref

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// Password is that of every user whom [Site.AddUser] makes.
const Password = "Pass-w0rd"

// Site is a running ASP.NET Core Identity site.
type Site struct{ URL string }

// User is a row of a site's AspNetUsers.
type User struct {
	ID, Email, SecurityStamp string
	EmailConfirmed           bool
}

// Site starts dpref's Identity site with the given flags.
func (p Program) Site(args ...string) Site {
	p.t.Helper()
	address, err := p.start(slices.Concat([]string{"site"}, args)).readLine()
	if err != nil {
		p.t.Fatal(err)
	}
	return Site{address}
}

// AddUser makes a user, whose name is the address.
func (s Site) AddUser(t testing.TB, email string, roles ...string) (user User) {
	t.Helper()
	if status := s.Call(t, "/users", map[string]any{"email": email, "password": Password, "roles": roles}, &user); status != http.StatusOK {
		t.Fatalf("adding %s: status %d", email, status)
	}
	return user
}

// SignIn signs a user in from a browser that has the given cookies, and returns the
// Cookie header that it sends afterwards.
func (s Site) SignIn(t testing.TB, user User, cookies string) string {
	t.Helper()
	response, _ := s.send(t, "/identity/login?useCookies=true", cookies, map[string]string{"email": user.Email, "password": Password})
	set := response.Cookies()
	if response.StatusCode != http.StatusOK || len(set) != 1 {
		t.Fatalf("signing in as %s: status %d, with %d cookies", user.Email, response.StatusCode, len(set))
	}
	return set[0].Name + "=" + set[0].Value
}

// WhoAmI returns, as JSON, the ticket that .NET finds in a Cookie header.
func (s Site) WhoAmI(t testing.TB, cookies string) []byte {
	t.Helper()
	response, answer := s.send(t, "/whoami", cookies, nil)
	if response.StatusCode != http.StatusOK {
		t.Fatalf("/whoami: status %d", response.StatusCode)
	}
	return answer
}

// Call posts a request as JSON, or sends a GET if it is nil, and returns the status. With 200, it
// decodes the JSON answer into reply, unless that is nil.
func (s Site) Call(t testing.TB, path string, request, reply any) int {
	t.Helper()
	response, answer := s.send(t, path, "", request)
	if response.StatusCode == http.StatusOK && reply != nil {
		must.Succeed(t, json.Unmarshal(answer, reply))
	}
	return response.StatusCode
}

// send returns the response without its body, and the body.
func (s Site) send(t testing.TB, path, cookies string, request any) (http.Response, []byte) {
	t.Helper()
	method, body := http.MethodGet, new(bytes.Buffer)
	if request != nil {
		method = http.MethodPost
		must.Succeed(t, json.NewEncoder(body).Encode(request))
	}
	r, err := http.NewRequestWithContext(t.Context(), method, s.URL+path, body)
	must.Succeed(t, err)
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set("Cookie", cookies)
	response, err := (&http.Client{Timeout: patience}).Do(r)
	must.Succeed(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must.Succeed(t, err)
	return *response, answer
}
