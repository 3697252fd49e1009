package interop_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
)

const dpctlPackage = "github.com/dataprotection/dataprotection/cmd/dpctl"

// dpctlRing is one key directory with both programs on it. Each gets the same flags.
type dpctlRing struct {
	*testing.T
	dpctl, dotnet dpref.Program
	// The same two, by role: maker makes and revokes the keys.
	maker, other dpref.Program
	store        string
}

func (r dpctlRing) args(words ...string) []string {
	words = append(slices.Clone(words), "--store", r.store, "--app", "shop")
	if strings.HasSuffix(words[0], "protect") {
		words = append(words, "--purpose", "orders", "--purpose", "größe, v1", "--no-generate")
	}
	return words
}

func (r dpctlRing) create(flags ...string) (id string) {
	r.Helper()
	activation := time.Now().UTC().Format("2006-01-02T15:04:05.0000000Z")
	var key struct{ ID string }
	out := r.maker.MustRun("", r.args(append([]string{"keys", "create", "--json", "--activation", activation}, flags...)...)...)
	if err := json.Unmarshal([]byte(out), &key); err != nil {
		r.Fatal(err)
	}
	return key.ID
}

// eachWay calls test with either program as the writer, and the other as the reader.
func (r dpctlRing) eachWay(test func(writer, reader dpref.Program)) {
	test(r.dpctl, r.dotnet)
	test(r.dotnet, r.dpctl)
}

// refuses checks that both programs fail, dpctl with an exit code and .NET with a word.
func (r dpctlRing) refuses(sealed string, code int, word string, flags ...string) {
	r.Helper()
	args := r.args(append([]string{"unprotect"}, flags...)...)
	_, err := r.dpctl.Run(sealed, args...)
	if exit, ok := errors.AsType[*dpref.ExitError](err); !ok || exit.Code != code {
		r.Errorf("dpctl: got %v, want exit code %d", err, code)
	}
	if _, err := r.dotnet.Run(sealed, args...); err == nil || !strings.Contains(err.Error(), word) {
		r.Errorf("dpref: got %v, want %q", err, word)
	}
}

func TestDpctl(t *testing.T) {
	dotnet := dpref.Native(t)
	dpctl := dpref.Build(t, dpctlPackage)
	run := func(name string, test func(dpctlRing)) {
		for maker, roles := range map[string][2]dpref.Program{"dpctl": {dpctl, dotnet}, "dpref": {dotnet, dpctl}} {
			t.Run(name+"/keys by "+maker, func(t *testing.T) {
				t.Parallel()
				test(dpctlRing{t, dpctl.For(t), dotnet.For(t), roles[0].For(t), roles[1].For(t), t.TempDir()})
			})
		}
	}
	for _, suite := range payload.Suites {
		run(suite.String(), func(r dpctlRing) { dpctlSuite(r, suite.String()) })
	}
	run("lines", dpctlLines)
	run("time-limited", dpctlTimeLimited)
	run("revocations", dpctlRevocations)
}

// The first call to protect starts the ring.
func dpctlSuite(r dpctlRing, suite string) {
	const plaintext = "\x00caf\xe9\r\n"
	args := slices.DeleteFunc(r.args("protect", "--suite", suite), func(arg string) bool { return arg == "--no-generate" })
	first := r.maker.MustRun(plaintext, args...)
	reply := r.other.MustRun(plaintext, args...)
	for _, got := range []string{r.other.MustRun(first, r.args("unprotect")...), r.maker.MustRun(reply, r.args("unprotect")...)} {
		if got != plaintext {
			r.Errorf("got %q", got)
		}
	}
	if found := r.dpctl.MustRun(first, r.args("inspect")...); !strings.Contains(found, suite) {
		r.Errorf("the key is not of the suite:\n%s", found)
	}
	if keys := dpctlKeys(r, r.dpctl); len(keys) != 1 {
		r.Errorf("one side did not take the other's key: %v", keys)
	}
}

func dpctlLines(r dpctlRing) {
	r.create()
	r.eachWay(func(writer, reader dpref.Program) {
		sealed := writer.MustRun("one\r\n\n två \nlast", r.args("protect", "--lines")...)
		if got := reader.MustRun(sealed, r.args("unprotect", "--lines")...); got != "one\n\n två \nlast\n" {
			r.Errorf("got %q", got)
		}
	})
}

func dpctlTimeLimited(r dpctlRing) {
	r.create()
	r.eachWay(func(writer, reader dpref.Program) {
		opened := func(flag, value string) time.Time {
			var got struct {
				Plaintext []byte
				Expires   time.Time
			}
			out := reader.MustRun(writer.MustRun("hello", r.args("protect", flag, value)...), r.args("unprotect", "--time-limited", "--json")...)
			if err := json.Unmarshal([]byte(out), &got); err != nil || string(got.Plaintext) != "hello" {
				r.Fatalf("got %s, %v", out, err)
			}
			return got.Expires
		}
		if got := opened("--expires", "2200-01-31T09:00:00.1234567+01:00"); !got.Equal(time.Date(2200, 1, 31, 8, 0, 0, 123456700, time.UTC)) {
			r.Errorf("--expires gave %v", got)
		}
		before := time.Now()
		if made := opened("--ttl", "1.5d").Add(-36 * time.Hour); made.Before(before) || made.After(time.Now()) {
			r.Errorf("--ttl counted from %v", made)
		}
		r.refuses(writer.MustRun("hello", r.args("protect", "--expires", "2020-01-01")...), 12, "expired", "--time-limited")
	})
}

func dpctlRevocations(r dpctlRing) {
	protect := func() string { return r.maker.MustRun("hello", r.args("protect")...) }
	r.create()
	early := protect()
	id := r.create()
	named := protect()
	r.maker.MustRun("", r.args("keys", "revoke", "--id", id, "--reason", "<leaked> & gone")...)
	r.refuses(named, 14, "revoked")

	cutOff := time.Now().UTC().Format("2006-01-02T15:04:05.0000000Z")
	r.create()
	late := protect()
	r.maker.MustRun("", r.args("keys", "revoke", "--all-before", cutOff)...)
	r.refuses(early, 14, "revoked")

	for _, reader := range []dpref.Program{r.dpctl, r.dotnet} {
		if got := reader.MustRun(late, r.args("unprotect")...); got != "hello" {
			r.Errorf("under the key made after the revocation: %q", got)
		}
		got := reader.MustRun(early, r.args("unprotect", "--allow-revoked", "--json")...)
		if !strings.Contains(got, `"plaintext":"aGVsbG8="`) || !strings.Contains(got, `"revoked":true,"reprotect":true`) {
			r.Errorf("rescued %s", got)
		}
	}
	if ours, theirs := dpctlKeys(r, r.dpctl), dpctlKeys(r, r.dotnet); len(ours) != 3 || !maps.Equal(ours, theirs) {
		r.Errorf("dpctl lists %v, and dpref %v", ours, theirs)
	}
}

// dpctlKeys returns, by id, the fields that both programs list.
func dpctlKeys(r dpctlRing, program dpref.Program) map[string]string {
	var keys []struct {
		ID                              string
		Created, Activation, Expiration time.Time
		Revoked                         bool
	}
	if err := json.Unmarshal([]byte(program.MustRun("", r.args("keys", "list", "--json")...)), &keys); err != nil {
		r.Fatal(err)
	}
	described := map[string]string{}
	for _, key := range keys {
		described[key.ID] = fmt.Sprint(key)
	}
	return described
}

// On Windows, a DPAPI ring needs no flag to be read, checked or moved to a certificate.
func TestDpctlOnWindows(t *testing.T) {
	dotnet := dpref.Windows(t)
	dpctl := dpref.BuildWindows(t, dpctlPackage)
	from, to := dpref.WindowsPath(t.TempDir()), t.TempDir()
	certificate := testcert.WriteFile(t, "ring.pem", testcert.New(t).PEM())

	sealed := dotnet.MustRun("hello\r\n", "protect", "--store", from, "--purpose", "p", "--encryptor", "dpapi:")
	if got := dpctl.MustRun(sealed, "unprotect", "--store", from, "--purpose", "p"); got != "hello\r\n" {
		t.Errorf("on Windows: %q", got)
	}
	dpctl.MustRun("", "check", "--store", from, "--fail-on", "error")
	dpctl.MustRun("", "migrate", "--from", from, "--to", dpref.WindowsPath(to), "--encryptor", "cert:"+dpref.WindowsPath(certificate))
	if got := dpref.Native(t).MustRun(sealed, "unprotect", "--store", to, "--purpose", "p", "--no-generate", "--decryptor", "cert:"+certificate); got != "hello\r\n" {
		t.Errorf("after the move: %q", got)
	}
}
