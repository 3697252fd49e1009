package cookie

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const vectorsDir = "../testdata/vectors"

type vector struct {
	Name, Ring, App, Scheme, CookieName, Header string
	Serialized                                  []byte
	Ticket                                      *Ticket
}

func vectors(t testing.TB) []vector {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(vectorsDir, "cookies.json"))
	must.Succeed(t, err)
	var all []vector
	must.Succeed(t, json.Unmarshal(data, &all))
	if len(all) == 0 {
		t.Fatal("no vectors")
	}
	return all
}

func (v vector) authenticator(t testing.TB) *Authenticator {
	t.Helper()
	provider, err := dataprotection.Open(t.Context(), filepath.Join(vectorsDir, "rings", v.Ring),
		core.WithApplicationName(v.App), core.WithUnprotectOnly(), quiet)
	must.Succeed(t, err)
	t.Cleanup(func() { provider.Close() })
	options := Options{Scheme: v.Scheme}
	if !strings.HasPrefix(v.CookieName, ".AspNetCore.") {
		options.Name = v.CookieName
	}
	auth, err := New(provider, options)
	must.Succeed(t, err)
	return auth
}

func TestVectorsAreRead(t *testing.T) {
	refusals := map[string]error{"expired": ErrExpired, "ticket store": ErrTicketStore}
	for _, v := range vectors(t) {
		t.Run(v.Name, func(t *testing.T) {
			auth, want := v.authenticator(t), refusals[v.Name]
			auth.options.Now = func() time.Time { return start }

			inspection, err := auth.Inspect(t.Context(), v.Header)
			must.Succeed(t, err)
			sameTicket(t, inspection.Ticket, v.Ticket)
			if !errors.Is(inspection.Refusal, want) {
				t.Errorf("Refusal = %v, want %v", inspection.Refusal, want)
			}

			ticket, err := auth.Authenticate(request(v.Header))
			if !errors.Is(err, want) || (ticket == nil) != (want != nil) {
				t.Errorf("Authenticate = %v, %v; want the error %v", ticket, err, want)
			}
		})
	}
}

func TestVectorsAreWritten(t *testing.T) {
	for _, v := range vectors(t) {
		t.Run(v.Name, func(t *testing.T) {
			got, err := EncodeTicket(v.Ticket)
			must.Succeed(t, err)
			// .NET keeps properties in the order they were set, and we sort them.
			var properties encoder
			properties.properties(v.Ticket.Properties)
			fixed := len(got) - len(properties.out)
			if len(got) != len(v.Serialized) || string(got[:fixed]) != string(v.Serialized[:fixed]) {
				t.Errorf("got  %q\nwant %q", got, v.Serialized)
			}
			back, err := decodeTicket(string(got))
			must.Succeed(t, err)
			sameTicket(t, back, v.Ticket)
		})
	}
}

// BenchmarkAuthenticate reads cookies that .NET wrote, from the Cookie header
// to a checked ticket.
func BenchmarkAuthenticate(b *testing.B) {
	sizes := map[string]string{"name and roles": "small", "three chunks": "chunked"}
	for _, v := range vectors(b) {
		if sizes[v.Name] == "" {
			continue
		}
		b.Run(sizes[v.Name], func(b *testing.B) {
			auth, r := v.authenticator(b), request(v.Header)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := auth.Authenticate(r); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
