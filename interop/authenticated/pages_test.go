package authenticated

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/filesystem"
	"github.com/dataprotection/dataprotection/xmlencryption/secret"
)

// A shell runs lines of dpctl in which no argument has a space.
type shell struct {
	t         *testing.T
	dpctl     dpref.Program
	variables map[string]string
}

func (s shell) try(line, input string) (string, error) {
	dpctl, args := s.dpctl, strings.Fields(line)[1:]
	for name, value := range s.variables {
		dpctl = dpctl.WithEnv(name + "=" + value)
	}
	for i, arg := range args {
		args[i] = os.Expand(strings.Trim(arg, `"`), func(name string) string { return s.variables[name] })
	}
	stdout, stderr, err := dpctl.Capture(input, args...)
	for name, value := range s.variables {
		if strings.HasSuffix(name, "_SECRET") && strings.Contains(stdout+stderr, value) {
			s.t.Errorf("%s shows $%s", line, name)
		}
	}
	return stdout + stderr, err
}

// follow runs every dpctl command of a page, in order.
func (s shell) follow(page string, commands int) {
	lines := regexp.MustCompile(`(?m)^dpctl .*`).FindAllString(string(must.Get(os.ReadFile("../../docs/"+page))), -1)
	if len(lines) != commands {
		s.t.Fatalf("%s has %d commands, want %d", page, len(lines), commands)
	}
	for _, line := range lines {
		if output, err := s.try(line, ""); err != nil {
			s.t.Fatalf("%s: %v\n%s", line, err, output)
		}
	}
}

func (s shell) store(variable string) *filesystem.Repository {
	return must.Get(filesystem.Open(s.t.Context(), s.variables[variable]))
}

func TestTheManualsSteps(t *testing.T) {
	t.Parallel()
	ours, planted, later := guid.New(), guid.New(), guid.New()
	directory := func() string { return filepath.Join(t.TempDir(), "keys") }
	s := shell{t, dpref.Build(t, "github.com/dataprotection/dataprotection/cmd/dpctl"), map[string]string{
		"OLD": directory(), "PRIVATE": directory(), "NEW": directory(),
		"INTERIM_SECRET": newSecret(), "RING_SECRET": newSecret(), "UNKNOWN_KEY": planted.String(),
	}}
	plant := func(variable, element string) {
		must.Succeed(t, s.store(variable).Store(t.Context(), core.Element{Name: guid.New().String(), XML: []byte(element)}))
	}
	const flags = " --store $NEW --encryptor secret:env:RING_SECRET --authenticated-keys"
	unprotect := func(id guid.GUID, master []byte) (string, error) {
		return s.try("dpctl unprotect --purpose p"+flags, base64.RawURLEncoding.EncodeToString(payloadUnder(id, master)))
	}
	onlyOursIsLeft := func() {
		t.Helper()
		if holds(vouchedFor(t, s.store("NEW"), must.Get(secret.New(s.variables["RING_SECRET"]))), chosenMaster) {
			t.Error("the secret vouches for the writer's master key")
		}
		if output, err := unprotect(ours, genuineMaster); err != nil || !strings.Contains(output, "admin") {
			t.Errorf("an earlier payload gives %v: %s", err, output)
		}
	}

	plant("OLD", keyWith(ours, day, masterKey(genuineMaster)))
	plant("OLD", keyWith(planted, 2*day, masterKey(chosenMaster)))
	plant("OLD", "<note>"+masterKey(chosenMaster)+"</note>")
	s.follow("authenticated-keys.md", 5)
	onlyOursIsLeft()

	s.variables["OLD"], s.variables["NEW"] = s.variables["NEW"], directory()
	s.variables["OLD_SECRET"], s.variables["RING_SECRET"] = s.variables["RING_SECRET"], newSecret()
	s.follow("encryption/secret.md", 1)
	onlyOursIsLeft()

	fingerprint := must.Get(secret.New(s.variables["RING_SECRET"])).String()
	if output, err := s.try("dpctl check --store $NEW --encryptor secret:env:OLD_SECRET", ""); err == nil || !strings.Contains(strings.Join(strings.Fields(output), " "), fingerprint) {
		t.Errorf("with the old secret, check gives %v, and should name %s: %s", err, fingerprint, output)
	}
	if _, err := s.try("dpctl check --store $NEW --encryptor secret:$RING_SECRET", ""); err == nil {
		t.Error("the secret itself was taken in a flag")
	}

	plant("NEW", keyWith(later, 3*day, masterKey(chosenMaster)))
	forgery := base64.RawURLEncoding.EncodeToString(payloadUnder(later, chosenMaster))
	s.variables["OLD"] = directory()
	for _, line := range []string{
		"dpctl unprotect --purpose p" + flags, "dpctl reprotect --purpose p" + flags, "dpctl check" + flags,
		"dpctl migrate --from $NEW --to $OLD --encryptor secret:env:RING_SECRET --authenticated-keys",
	} {
		if output, err := s.try(line, forgery); err == nil || !strings.Contains(strings.Join(strings.Fields(output), " "), "not authenticated") {
			t.Errorf("%s: %v\n%s", line, err, output)
		}
	}
}
