package released_test

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
)

var (
	recordInto    = flag.String("record", "", "write a release's records into this `directory`, for scripts/released.sh")
	releasedDpctl = flag.String("dpctl", "", "the released `program` that -record runs")
)

// A recorder fills a store with a released dpctl.
type recorder struct {
	*testing.T
	url string
	record
}

// TestRecord has the dpctl of a release write to every layout, and checks that what it recorded opens.
func TestRecord(t *testing.T) {
	if *recordInto == "" {
		t.Skip("scripts/released.sh record runs this")
	}
	for name, start := range layouts {
		t.Run(name, func(t *testing.T) {
			store := start(t)
			r := &recorder{T: t, url: store.url + store.create}
			r.revocations()
			r.payloads("plaintext key")
			if name == "files" {
				r.everyKindOfKey()
			}
			must.Succeed(t, json.Unmarshal([]byte(r.dpctl("", "keys", "list", "--json")), &r.Keys))
			r.Contents = store.dump()
			r.opensFrom(t, store.url)

			var text strings.Builder
			encoder := json.NewEncoder(&text)
			encoder.SetEscapeHTML(false)
			encoder.SetIndent("", " ")
			must.Succeed(t, encoder.Encode(r.record))
			must.Succeed(t, os.WriteFile(filepath.Join(*recordInto, name+".json"), []byte(text.String()), 0o600))
		})
	}
}

func (r *recorder) dpctl(stdin string, args ...string) string {
	r.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(r.Context(), *releasedDpctl, append(args, "--store", r.url, "--app", application)...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	cmd.Env = append(os.Environ(), "DPCTL_CERT_PASSWORD=vectors")
	out, err := cmd.Output()
	if err != nil {
		r.Fatalf("dpctl %s: %v: %s", args[0], err, &stderr)
	}
	return strings.TrimSpace(string(out))
}

func (r *recorder) newKey(flags ...string) (id string) {
	return r.dpctl("", append([]string{"keys", "create", "--activation", "now"}, flags...)...)
}

func (r *recorder) protect(p recordedPayload, flags ...string) {
	if !p.Expires.IsZero() {
		flags = append(flags, "--expires", p.Expires.Format(time.RFC3339Nano))
	}
	p.Payload = r.dpctl(p.Plaintext, append([]string{"protect", "--no-generate", "--purpose", purposes[0], "--purpose", purposes[1]}, flags...)...)
	r.Payloads = append(r.Payloads, p)
}

func (r *recorder) revocations() {
	r.newKey()
	r.protect(recordedPayload{Plaintext: "revoked by date", Revoked: true})
	r.dpctl("", "keys", "revoke", "--all-before", "now")
	id := r.newKey()
	r.protect(recordedPayload{Plaintext: "revoked by id", Revoked: true})
	r.dpctl("", "keys", "revoke", "--id", id, "--reason", `<naïve> & 'quoted' \ 😀`)
}

// payloads makes a key with the flags, and each kind of payload under it.
func (r *recorder) payloads(name string, flags ...string) {
	r.newKey(flags...)
	r.protect(recordedPayload{Plaintext: name}, flags...)
	r.protect(recordedPayload{Plaintext: name + ", time-limited", Expires: time.Date(9000, 1, 31, 8, 0, 0, 123456700, time.UTC)}, flags...)
	r.protect(recordedPayload{Plaintext: name + ", expired", Expires: time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)}, flags...)
}

func (r *recorder) everyKindOfKey() {
	for _, cipher := range []string{"AES_128", "AES_192", "AES_256"} {
		for _, mode := range []string{"_CBC+HMACSHA256", "_CBC+HMACSHA512", "_GCM"} {
			r.payloads(cipher+mode, "--suite", cipher+mode)
		}
	}
	r.payloads("under a certificate", "--encryptor", "cert:"+testdata+"vectors/wrapping/current.pfx")
	vault := testvault.Start(r)
	vault.ImportVectors(testdata + "vectors")
	r.VaultHost = vault.Host()
	r.payloads("under a vault", "--encryptor", vault.URL(testvault.Key))
}
