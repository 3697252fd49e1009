package main

import (
	"database/sql"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

func TestTheLoaderIssuesWhatIdentityDoes(t *testing.T) {
	program := dpref.Native(t)
	ring, file := t.TempDir(), filepath.Join(t.TempDir(), "users.db")
	provider := testtoken.Open(t, ring, core.WithApplicationName("shop"), core.WithPlaintextKeys())
	dotnet := program.Site("--store", ring, "--app", "shop", "--no-generate", "--users", file)
	db, err := sql.Open("sqlite", "file:"+file+"?_pragma=busy_timeout(60000)")
	must.Succeed(t, err)
	defer db.Close()
	auth, err := cookie.New(provider, cookie.Options{Scheme: cookie.IdentityScheme, LoadUser: users{db}.load, StampInterval: cookie.EveryRequest})
	must.Succeed(t, err)

	renew := func(header string) (renewed string) {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("Cookie", header)
		auth.Middleware(http.NotFoundHandler()).ServeHTTP(w, r)
		if set := w.Result().Cookies(); len(set) > 0 {
			return set[0].Name + "=" + set[0].Value
		}
		t.Fatalf("no cookie is set, and the status is %d", w.Code)
		return ""
	}
	identitiesIn := func(header string) string {
		var ticket struct{ Identities json.RawMessage }
		must.Succeed(t, json.Unmarshal(dotnet.WhoAmI(t, header), &ticket))
		return string(ticket.Identities)
	}

	ann := dotnet.AddUser(t, "ann@example.com", "admin", "billing", "staff")
	dotnet.AddUser(t, "bob@example.com", "other")
	header, previous := dotnet.SignIn(t, ann, ""), ""
	for _, change := range []string{
		`SELECT 1`,
		`INSERT INTO AspNetUserClaims (UserId, ClaimType, ClaimValue) SELECT Id, 'team', 'Zoë''s ' || Email FROM AspNetUsers;
		 INSERT INTO AspNetUserClaims (UserId, ClaimType, ClaimValue) SELECT Id, 'plan', '' FROM AspNetUsers`,
		`INSERT INTO AspNetRoleClaims (RoleId, ClaimType, ClaimValue) SELECT Id, 'may', 'act as ' || Name FROM AspNetRoles;
		 INSERT INTO AspNetRoleClaims (RoleId, ClaimType, ClaimValue) SELECT Id, 'may', 'read' FROM AspNetRoles`,
		`DELETE FROM AspNetUserClaims WHERE ClaimType = 'team';
		 DELETE FROM AspNetUserRoles WHERE RoleId = (SELECT Id FROM AspNetRoles WHERE Name = 'admin')`,
		`UPDATE AspNetUsers SET Email = NULL`,
	} {
		_, err := db.ExecContext(t.Context(), change)
		must.Succeed(t, err)
		header = renew(header)
		want := identitiesIn(dotnet.SignIn(t, ann, ""))
		if got := identitiesIn(header); got != want || got == previous {
			t.Fatalf("after %s\nGo issues   %s\n.NET issues %s", change, got, want)
		}
		previous = want
	}

	_, err = db.ExecContext(t.Context(), `DELETE FROM AspNetUsers`)
	must.Succeed(t, err)
	if got := renew(header); got != ".AspNetCore.Identity.Application=" {
		t.Errorf("a deleted user gets the cookie %s", got)
	}
}
