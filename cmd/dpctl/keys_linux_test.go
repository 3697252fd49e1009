package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
)

func TestRevokingAllKeysOrTheDefaultAsks(t *testing.T) {
	for _, c := range []struct {
		flags, typed  string
		asks, revokes bool
	}{
		{"--all", "yes\n", true, true}, {"--all", "\n", true, false}, {"--all", "no\n", true, false}, {"--all", "\x04", true, false},
		{"--id DEFAULT", "no\n", true, false}, {"--id DEFAULT", "yes\n", true, true}, {"--id DEFAULT --yes", "no\n", false, true},
		{"--id NEXT", "no\n", false, true}, {"--all --yes", "no\n", false, true}, {"--all-before now", "no\n", true, false}, {"--all --dry-run", "yes\n", false, false},
	} {
		store := t.TempDir()
		ids := strings.NewReplacer("DEFAULT", mustRun(t, "", "keys", "create", "--store", store, "--activation", "now"),
			"NEXT", mustRun(t, "", "keys", "create", "--store", store))
		code := make(chan int, 1)
		shown := runOnTerminal(t, 80, func(terminal *os.File, keyboard io.Writer) {
			fmt.Fprint(keyboard, c.typed)
			a := &app{stdin: terminal, stdout: terminal, console: console.New(terminal)}
			code <- a.run(t.Context(), append([]string{"keys", "revoke", "--store", store}, strings.Fields(ids.Replace(c.flags))...))
		})
		revoked := strings.Contains(mustRun(t, "", "keys", "list", "--store", store), "revoked")
		if strings.Contains(shown, store+"?") != c.asks || revoked != c.revokes || (<-code != 0) != (c.asks && !c.revokes) {
			t.Errorf("%+v: revoked %v:\n%s", c, revoked, shown)
		}
	}
}

func TestAtEightyColumnsCertificatesAndCreationDatesShow(t *testing.T) {
	store, pairs := t.TempDir(), []testcert.Pair{testcert.New(t), testcert.New(t)}
	for _, pair := range pairs {
		mustRun(t, "", "keys", "create", "--store", store, "--activation", "now", "--encryptor", pair.URL(t))
	}
	shown := onTerminal(t, 80, "", "keys", "list", "--store", store)
	for _, want := range []string{"CREATED", "certificate " + pairs[0].Thumbprint()[:10], "certificate " + pairs[1].Thumbprint()[:10]} {
		if !strings.Contains(shown, want) || !console.Fits(shown, 80) {
			t.Errorf("want %q within 80 columns:\n%s", want, shown)
		}
	}
}
