package signin

import (
	"fmt"
	"math/rand/v2"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func (b *browser) wantPost(site, token string, status int) {
	b.Helper()
	answer := b.post(site+"/form", token, url.Values{"text": {"hello"}})
	if answer.status != status || strings.Contains(answer.body, "accepted: hello") != (status == http.StatusOK) {
		b.Fatalf("%s answers %d %q, want %d", site, answer.status, answer.body, status)
	}
}

func testForms(b *browser, here, there string) {
	anonymous, before := b.formToken(here), b.cookies()
	b.wantPost(there, anonymous, http.StatusOK)
	b.wantPost(there, "", http.StatusBadRequest)
	b.wantPost(here, b.formToken(there), http.StatusOK)
	equal(b, "the other side keeps the cookie", b.cookies(), before)

	b.signIn(here)
	token := b.formToken(here)
	b.wantPost(there, token, http.StatusOK)
	b.wantPost(there, anonymous, http.StatusBadRequest)

	var upload strings.Builder
	form := multipart.NewWriter(&upload)
	file, err := form.CreateFormFile("file", "a.bin")
	must.Succeed(b, err)
	fmt.Fprint(file, strings.Repeat("x", 2<<20))
	must.Succeed(b, form.WriteField("text", "upload"))
	must.Succeed(b, form.WriteField("__RequestVerificationToken", token))
	must.Succeed(b, form.Close())
	answer := b.send(http.MethodPost, there+"/form", form.FormDataContentType(), upload.String())
	equal(b, "an upload is accepted", strings.Contains(answer.body, "accepted: upload"), true)

	b.header.Set("RequestVerificationToken", token)
	b.wantPost(there, "junk", http.StatusOK)
	b.header.Set("RequestVerificationToken", anonymous)
	b.wantPost(there, token, http.StatusBadRequest)
}

// testBinding has both sides bind tokens to seeded random users.
func testBinding(b *browser) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	for round := range 300 {
		types := []string{"a", "b", "B", "Ａ", "😀"}
		if round%3 == 0 {
			types = []string{"a", "sub", "Sub", cookie.ClaimNameIdentifier, "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/upn"}
		}
		ticket := &cookie.Ticket{Identities: []cookie.Identity{{AuthenticationType: "x"}, {AuthenticationType: pick("", "y")}}}
		for n := range []int{2, 3, 3, 4, 7, 16}[random.IntN(6)] {
			identity := &ticket.Identities[min(n, random.IntN(2))]
			identity.Claims = append(identity.Claims, cookie.Claim{Type: pick(types...), Value: pick("", "1", "2", "3"), Issuer: pick("", "i")})
		}
		b.signInWith(ticket)
		if b.post(b.sites.golang+"/form", b.formToken(b.sites.dotnet.URL), nil).status != http.StatusOK ||
			b.post(b.sites.dotnet.URL+"/form", b.formToken(b.sites.golang), url.Values{"text": {"x"}}).status != http.StatusOK {
			var claims []string
			for i, identity := range ticket.Identities {
				for _, c := range identity.Claims {
					claims = append(claims, fmt.Sprintf("%d%s:%s=%s", i, identity.AuthenticationType, c.Type, c.Value))
				}
			}
			b.Errorf("the two sides bind tokens differently to %q", claims)
		}
	}
}
