package guides

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
)

type leakPage struct {
	profile                              string
	cost, revoke, reprotect, gate, check []string
	exportColumn, writeBack              []string // for SQLite, from the page that it links to
}

func followLeakPage(o *operator) {
	const intro, cost, revoke, move, check = "# After a leak", "1. See what it will cost",
		"2. Revoke every key, and make a new one", "4. Move stored data to the new key", "6. Check the ring"
	s, column := readPage(o.t, "after-a-leak.md", map[string]int{intro: 1, cost: 1, revoke: 1, move: 2, check: 1}), readColumnPage(o)
	page := leakPage{
		strings.Join(s[intro][0], "\n"), s[cost][0], s[revoke][0], s[move][0], s[move][1], s[check][0],
		column.export[sqlite.block], column.writeBack[sqlite.block],
	}
	const encryptor = "--encryptor cert:ring.pfx"
	o.in("a certificate", func(o *operator) {
		s := page.newShell(o)
		page.besideDotNet(s, "--encryptor", "cert:"+s.path("ring.pfx"))
	})
	o.in("plaintext", func(o *operator) {
		s := page.newShell(o)
		s.changes = []string{encryptor, "--allow-plaintext"}
		page.besideDotNet(s)
	})
	o.in("a shared secret", func(o *operator) {
		s := page.newShell(o)
		s.changes = []string{
			encryptor, "--encryptor secret:new.secret",
			"reprotect", "reprotect --decryptor secret:old.secret", "check", "check --authenticated-keys",
		}
		page.withANewSecret(s)
	})
}

func (p leakPage) newShell(o *operator) *shell {
	s := o.newShell(sqlite.program)
	s.profile = p.profile
	s.write("ring.password", "vectors\n")
	sqlite.run(s, "CREATE TABLE cards (id INTEGER PRIMARY KEY, number TEXT)")
	return s
}

func (p leakPage) store(s *shell, payloads string) {
	sqlite.run(s, "INSERT INTO cards (number) VALUES ('%s')", strings.Join(strings.Fields(payloads), "'), ('"))
	s.do(p.exportColumn)
}

// finish takes the steps from the move on. The gate must fail until the database has changed.
func (p leakPage) finish(s *shell, summary string) {
	s.do(p.reprotect, summary)
	s.do(p.exportColumn)
	s.exits(14, p.gate)
	s.do(p.writeBack)
	s.do(p.exportColumn)
	s.do(p.gate, "under 1 key: 0 under revoked keys")
	s.do(p.check)
}

func (p leakPage) besideDotNet(s *shell, flags ...string) {
	on := func(words ...string) []string {
		return slices.Concat(words, flags, []string{"--store", s.path("keys"), "--app", "shop"})
	}
	protect, unprotect := on("protect", "--purpose", "cards"), on("unprotect", "--purpose", "cards", "--no-generate")
	refusedByGo := func(sealed string) bool {
		_, err := s.dpctl.Run(sealed, unprotect...)
		exit, failed := errors.AsType[*dpref.ExitError](err)
		return failed && exit.Code == 14
	}

	// A fleet of both, and a key from a machine whose clock was years ahead.
	early := s.dpctl.MustRun("from Go", protect...)
	running := s.dotnet.Lines(protect...)
	s.dotnet.MustRun("", on("keys", "create", "--created", "2200-01-01", "--activation", "2200-01-01", "--expiration", "2200-04-01")...)
	fromDotNet, _ := running.Ask("from .NET")
	p.store(s, early+fromDotNet)

	s.do(p.cost, "2 payloads under 1 key: 0 under revoked keys", "2 of 2 keys would be revoked")
	s.do(p.revoke, "Revoked every key: 2 keys", "restart the .NET instances now")

	late, _ := running.Ask("before the restart")
	if !refusedByGo(late) {
		s.t.Error(".NET noticed the revocation by itself, so the page gives a wrong reason for the restart")
	}
	running.Kill()
	if _, err := s.dotnet.Run(early, unprotect...); err == nil || !strings.Contains(err.Error(), "revoked") || !refusedByGo(early) {
		s.t.Errorf("a payload under a leaked key was not refused by both: %v", err)
	}
	p.store(s, late+"\n"+s.dotnet.MustRun("after the restart", protect...))

	p.finish(s, "4 lines: 3 moved (3 from revoked keys), 1 already there")
	for _, reader := range []dpref.Program{s.dotnet, s.dpctl} {
		if got := reader.MustRun(s.read("cards.txt"), append(unprotect, "--lines")...); got != "from Go\nfrom .NET\nbefore the restart\nafter the restart\n" {
			s.t.Errorf("the moved column reads %q", got)
		}
		if keys := reader.MustRun("", on("keys", "list", "--json")...); len(regexp.MustCompile(`"revoked": ?false`).FindAllString(keys, -1)) != 1 {
			s.t.Errorf("one key should be left: %s", keys)
		}
	}
}

func (p leakPage) withANewSecret(s *shell) {
	for _, name := range []string{"old.secret", "new.secret"} {
		secret := make([]byte, 32)
		rand.Read(secret)
		s.write(name, base64.StdEncoding.EncodeToString(secret)+"\n")
	}
	under := func(verb, secret string) []string {
		return []string{verb, "--lines", "--authenticated-keys", "--store", s.path("keys"), "--encryptor", "secret:" + s.path(secret), "--app", "shop", "--purpose", "cards"}
	}
	p.store(s, s.dpctl.MustRun("a card", under("protect", "old.secret")...))
	s.do(p.revoke)
	p.finish(s, "1 moved (1 from revoked keys)")
	if got := s.dpctl.MustRun(s.read("cards.txt"), under("unprotect", "new.secret")...); got != "a card\n" {
		s.t.Errorf("with the new secret alone, the column reads %q", got)
	}
}
