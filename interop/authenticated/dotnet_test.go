package authenticated

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/filesystem"
	"github.com/dataprotection/dataprotection/xmlencryption/secret"
)

// A dotNetApp is testdata/App.cs, built against the class library.
type dotNetApp string

func (app dotNetApp) run(t *testing.T, input string, args ...string) (string, error) {
	command := exec.CommandContext(t.Context(), string(app), args...)
	command.Stdin = strings.NewReader(input)
	output, err := command.CombinedOutput()
	return string(output), err
}

func TestDotNetSharesTheRing(t *testing.T) {
	t.Parallel()
	csharp := dpref.CSharp(t)
	build := func(name string, args ...string) string {
		return strings.TrimSpace(csharp.MustRun("", append([]string{"--strict", "--name", name, "--out", t.TempDir()}, args...)...))
	}
	library := build("SharedSecretDataProtection", "--library", "../../dotnet/SharedSecretDataProtection/SharedSecret.cs")
	apps := []dotNetApp{
		dotNetApp(build("Shop", "--dotnet", "10", "testdata/App.cs", library)),
		dotNetApp(build("Admin", "--dotnet", "11", "testdata/App.cs", library)),
	}

	text := newSecret()
	encryptor := must.Get(secret.New(text))
	inGo := func(dir string) *core.Provider {
		return must.Get(open(t, must.Get(filesystem.Open(t.Context(), dir)),
			core.WithApplicationName("shop"), core.WithEncryptor(encryptor), core.WithAuthenticatedKeys()))
	}
	allRead := func(maker, dir, payload string) {
		for _, app := range apps {
			if got, err := app.run(t, payload, "unprotect", dir, text); got != "hello" {
				t.Errorf("of what %s made, %s reads %q, %v", maker, app, got, err)
			}
		}
		if got, err := inGo(dir).Protector("p").UnprotectString(t.Context(), payload); got != "hello" {
			t.Errorf("of what %s made, Go reads %q, %v", maker, got, err)
		}
		report := check.Run(t.Context(), must.Get(filesystem.Open(t.Context(), dir)), check.Options{Encryptor: encryptor, AuthenticatedKeys: true})
		if report.Ring.Keys != 1 || len(errorsOf(report)) > 0 || strings.Contains(fmt.Sprint(report.Findings), "breaks-dotnet") {
			t.Errorf("of what %s made, check says %+v and %v", maker, report.Ring, report.Findings)
		}
	}
	for _, app := range apps {
		dir := filepath.Join(t.TempDir(), "keys")
		allRead(string(app), dir, must.Get(app.run(t, "hello", "protect", dir, text)))
	}
	dir := filepath.Join(t.TempDir(), "keys")
	payload := must.Get(inGo(dir).Protector("p").ProtectString(t.Context(), "hello"))
	allRead("Go", dir, payload)

	inHex := `"` + strings.ToUpper(hex.EncodeToString(must.Get(base64.StdEncoding.DecodeString(text)))) + "\"\r\n"
	inURL := strings.NewReplacer("+", "-", "/", "_", "=", "\n").Replace(text)
	for _, c := range []struct {
		secrets []string
		want    string
	}{
		{[]string{newSecret(), inHex}, "hello"},
		{[]string{inURL}, "hello"},
		{[]string{newSecret()}, strings.TrimPrefix(encryptor.String(), "secret ")},
		{[]string{base64.StdEncoding.EncodeToString([]byte("correct horse battery staple 123"))}, "openssl rand -base64 32"},
	} {
		if got, _ := apps[0].run(t, payload, append([]string{"unprotect", dir}, c.secrets...)...); !strings.Contains(got, c.want) {
			t.Errorf("with %q, .NET says %q, want %q", c.secrets, got, c.want)
		}
	}
}
