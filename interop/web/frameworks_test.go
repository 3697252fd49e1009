package web

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dataprotection/dataprotection/antiforgery"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

func TestFrameworks(t *testing.T) {
	gin.SetMode(gin.TestMode)
	for name, build := range map[string]recipe{"chi": withChi, "echo": withEcho, "around gin": aroundGin, "inside gin": insideGin} {
		t.Run(name, func(t *testing.T) { testRecipe(t, build) })
	}
}

// page signs in with the role that is posted, or out. It answers with the user
// whom it was called for, and puts an antiforgery token in a header.
func page(auth *cookie.Authenticator, guard *antiforgery.Guard) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		token, err := guard.Token(w, r)
		w.Header().Set("Token", token)
		if role := r.PostFormValue("role"); role != "" {
			claims := []cookie.Claim{{Type: cookie.ClaimName, Value: role}, {Type: cookie.ClaimRole, Value: role}}
			err = cmp.Or(err, auth.SignIn(w, r, &cookie.Ticket{Identities: []cookie.Identity{{AuthenticationType: "x", Claims: claims}}}))
		} else if r.Method == http.MethodPost {
			err = cmp.Or(err, auth.EndSession(w, r))
		}
		if user, _ := cookie.FromContext(r.Context()); user != nil && err == nil {
			fmt.Fprint(w, "page for ", user.Name())
		} else {
			fmt.Fprint(w, cmp.Or(any(err), "page"))
		}
	}
}

func testRecipe(t *testing.T, build recipe) {
	var days atomic.Int64
	var banned atomic.Bool
	provider := testtoken.Open(t, "memory:")
	auth, err := cookie.New(provider, cookie.Options{
		Name: "session", AllowHTTP: true,
		Now:      func() time.Time { return time.Now().AddDate(0, 0, int(days.Load())) },
		Validate: func(*http.Request, *cookie.Ticket) (bool, error) { return !banned.Load(), nil },
	})
	must.Succeed(t, err)
	guard, err := antiforgery.New(provider, antiforgery.Options{})
	must.Succeed(t, err)
	server := httptest.NewServer(build(auth, guard, page(auth, guard)))
	defer server.Close()
	client, token := server.Client(), ""
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	client.Jar, _ = cookiejar.New(nil)

	// In want, + is a cookie that is set, and - one that is removed.
	step := func(method, path, form, want string) {
		t.Helper()
		form = strings.Replace(form, "TOKEN", "__RequestVerificationToken="+token, 1)
		r, err := http.NewRequestWithContext(t.Context(), method, server.URL+path, strings.NewReader(form))
		must.Succeed(t, err)
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		response, err := client.Do(r)
		must.Succeed(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		must.Succeed(t, err)
		token = cmp.Or(response.Header.Get("Token"), token)
		got := fmt.Sprint(response.StatusCode, " ", response.Header.Get("Location"), strings.TrimSpace(string(body)))
		for _, c := range response.Cookies() {
			if c.Name == "session" {
				got += map[bool]string{false: " +", true: " -"}[c.Value == ""]
			}
		}
		if got != want {
			t.Fatalf("%s %s: got %q, want %q", method, path, got, want)
		}
	}
	step("GET", "/admin", "", "302 /Account/Login?ReturnUrl=%2Fadmin")
	step("GET", "/", "", "200 page")
	step("POST", "/", "role=admin", "400 Bad Request: the form is out of date. Go back, reload the page, and send it again.")
	step("POST", "/", "role=guest&TOKEN", "200 page +")
	step("GET", "/admin", "", "302 /Account/AccessDenied?ReturnUrl=%2Fadmin")
	step("GET", "/", "", "200 page for guest")
	step("POST", "/", "role=admin&TOKEN", "200 page for guest +")
	days.Add(10)
	step("GET", "/admin", "", "200 page for admin +")
	step("GET", "/admin", "", "200 page for admin")
	days.Add(10) // the sign-out must win over the renewal that is due
	step("POST", "/", "TOKEN", "200 page for admin -")
	step("GET", "/", "", "200 page")
	step("POST", "/", "role=admin&TOKEN", "200 page +")
	banned.Store(true)
	step("GET", "/", "", "200 page -")
}

func TestTheManualShowsTheTestedRecipes(t *testing.T) {
	manual, err := os.ReadFile("../../docs/sign-in/frameworks.md")
	must.Succeed(t, err)
	tested, err := os.ReadFile("recipes_test.go")
	must.Succeed(t, err)
	blocks := strings.Split(string(manual), "```go")[1:]
	if len(blocks) < 3 {
		t.Fatalf("the page has %d recipes", len(blocks))
	}
	for _, block := range blocks {
		code, _, _ := strings.Cut(block, "```")
		for line := range strings.Lines(code) {
			if !strings.Contains(string(tested), strings.TrimSpace(line)) {
				t.Errorf("no test has the line %q", line)
			}
		}
	}
}
