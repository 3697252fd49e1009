package cookie

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestPrintingShowsNoSecret(t *testing.T) {
	stamp := Claim{Type: ClaimSecurityStamp, Value: "SECRET"}
	ticket := withProperties(user("ann\x1b[2J", stamp), ".Token.access_token", "SECRET")
	ticket.Identities[0].BootstrapContext = "SECRET"
	pair := TokenPair{AccessToken: "SECRET", RefreshToken: "SECRET", ExpiresIn: 77}
	for shown, values := range map[string][]any{
		"ann":     {ticket, *ticket, ticket.Identities[0], &ticket.Identities[0], Inspection{Ticket: ticket}},
		"Stamp":   {stamp, &stamp},
		"in 77 s": {pair, &pair},
		"Cookies": {newSite(t, Options{}).Authenticator},
	} {
		for _, value := range values {
			var out bytes.Buffer
			for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d", "%x", "%t"} {
				fmt.Fprintf(&out, verb, value)
			}
			slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
			slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
			if text := out.String(); strings.Contains(text, "SECRET") || strings.Contains(text, "\x1b") || strings.Count(text, shown) != 10 {
				t.Errorf("%T prints as %s", value, text)
			}
		}
	}
	for want, value := range map[int]any{3: ticket, 2: pair} {
		data, err := json.Marshal(value)
		must.Succeed(t, err)
		equal(t, "secrets in the JSON", bytes.Count(data, []byte("SECRET")), want)
	}
}
