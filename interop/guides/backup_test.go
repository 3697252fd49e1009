package guides

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

// A storeKind starts what it needs, and returns a way to name new, empty stores.
type storeKind struct {
	dotnet bool // dpref has the store, and can be the application
	start  func(*shell) (newStore func() string)
}

func named(prefix, suffix string) func() string {
	return func() string { return prefix + "ring" + strings.ToLower(rand.Text()) + suffix }
}

func (s *shell) setenv(variables ...string) {
	s.dpctl, s.dotnet = s.dpctl.WithEnv(variables...), s.dotnet.WithEnv(variables...)
}

func (s *shell) awsAccount() *testaws.Account {
	account := testaws.Start(s.t).Account(s.t)
	s.setenv(account.Env()...)
	return account
}

var storeKinds = map[string]storeKind{
	"files":      {true, func(s *shell) func() string { return named(s.dir+"/", "") }},
	"SQLite":     {true, func(s *shell) func() string { return named("sqlite:"+s.dir+"/", ".db?create=true") }},
	"Redis":      {true, func(s *shell) func() string { return named(testservice.Redis(s.t).URL+"?key=", "") }},
	"PostgreSQL": {true, func(s *shell) func() string { return named(testservice.Postgres(s.t).URL+"?create=true&table=", "") }},
	"MySQL":      {true, func(s *shell) func() string { return named(testservice.MariaDB(s.t).URL+"?create=true&table=", "") }},
	"SQL Server": {false, func(s *shell) func() string { return named(testservice.SQLServer(s.t).URL+"&create=true&table=", "") }},
	"Azure Blob": {true, func(s *shell) func() string {
		s.setenv("AZURE_STORAGE_CONNECTION_STRING=" + testservice.Azurite(s.t).ConnectionString)
		return named("azblob://rings/", "?create=true")
	}},
	"S3":              {false, func(s *shell) func() string { return named("s3://"+s.awsAccount().NewBucket()+"/", "/") }},
	"Parameter Store": {false, func(s *shell) func() string { s.awsAccount(); return named("awsssm:///", "") }},
	"registry": {false, func(s *shell) func() string {
		key, reg := "backup-test-"+rand.Text(), dpref.Reg(s.t)
		s.t.Cleanup(func() { _, _ = reg.Run("", "delete", `HKCU\Software\`+key, "/f") })
		s.dpctl = dpref.BuildWindows(s.t, dpctlPackage).WithEnv("DPCTL_CERT_PASSWORD=vectors")
		return named("registry://HKCU/Software/"+key+"/", "")
	}},
}

type backupPage struct{ first, daily, drill, restore []string }

func followBackupPage(o *operator) {
	const backUp, drill, restore = "Back up", "Prove that it opens", "Restore"
	s := readPage(o.t, "backup.md", map[string]int{backUp: 2, drill: 1, restore: 1})
	page := backupPage{s[backUp][0], s[backUp][1], s[drill][0], s[restore][0]}
	for name, kind := range storeKinds {
		o.in(name, func(o *operator) { page.follow(o.newShell(), kind) })
	}
	o.in("a backup with its own encryptor", func(o *operator) { page.withItsOwnEncryptor(o.newShell()) })
}

// onRing runs dpctl as the application would use the ring.
func onRing(s *shell, words, input string) string {
	s.t.Helper()
	s.write("input", input)
	s.do([]string{"dpctl " + words + " --store env:RING --app shop --encryptor cert:ring.pfx < input > output"})
	return s.read("output")
}

func (p backupPage) follow(s *shell, kind storeKind) {
	const protect = "protect --purpose cards"
	newStore := kind.start(s)
	s.env = []string{"BACKUP=./backup", "RING=" + newStore()}
	if strings.HasPrefix(s.env[1], "RING=registry:") { // Wine shows a directory's files as open to everyone, which check reports
		s.env[0] = "BACKUP=" + newStore()
	}

	revoked := onRing(s, protect, "revoked")
	s.do(p.first, "Verified")
	onRing(s, "keys revoke --all", "")
	stored := onRing(s, protect, "stored")
	s.write("cards.txt", stored+"NULL\n")
	s.exits(13, p.drill) // the backup is behind
	s.do(p.daily, "Verified")
	s.do(p.drill)

	// The store is lost, and the application begins again in an empty one.
	ring := newStore()
	s.env = append(s.env, "RING="+ring)
	meanwhile := onRing(s, protect, "meanwhile")
	s.do(p.restore, "Verified")
	s.do(p.daily, "Wrote 1 element")

	s.write("cards.txt", stored+meanwhile+revoked)
	s.exits(4, []string{"dpctl unprotect --lines --store env:RING --decryptor cert:ring.pfx --app shop --purpose cards < cards.txt"},
		"stored\nmeanwhile\n", "revoked", "1 of 3 lines failed")
	if kind.dotnet {
		app := s.dotnet.Lines("unprotect", "--no-generate", "--store", ring, "--decryptor", "cert:"+s.path("ring.pfx"), "--app", "shop", "--purpose", "cards")
		var read []string
		for sealed := range strings.FieldsSeq(stored + meanwhile + revoked) {
			plaintext, _ := app.Ask(sealed)
			read = append(read, plaintext)
		}
		if !slices.Equal(read, []string{"stored", "meanwhile", ""}) {
			s.t.Errorf(".NET reads %q from the restored ring", read)
		}
	}
}

// withItsOwnEncryptor makes the changes that the page gives for a plaintext ring.
func (p backupPage) withItsOwnEncryptor(s *shell) {
	s.copyCertificate("current.pfx", "backup.pfx")
	s.copyCertificate("expired-3des.pfx", "ring.pfx") // not the backup's
	s.env = []string{"BACKUP=./backup", "RING=./lost"}
	const chain = " --store env:RING --app shop --purpose cards "
	s.do([]string{"printf stored | dpctl protect" + chain + "> cards.txt"})
	s.changes = []string{"--to env:BACKUP", "--to env:BACKUP --encryptor cert:backup.pfx"}
	s.do(p.first, "Verified")
	s.do(p.daily, "Verified")

	s.exits(41, p.drill) // with the wrong certificate
	s.changes = []string{"ring.pfx", "backup.pfx"}
	s.do(p.drill)

	// The drill opens a binary column too, whose export is in hex.
	text := s.read("cards.txt")
	s.write("cards.txt", fmt.Sprintf("\\N\n\n0x%x\n", must.Get(core.DecodePayload(strings.TrimSpace(text)))))
	s.do(p.drill)
	s.changes = append(s.changes, "--app shop", "--app shpo")
	s.exits(4, p.drill, "1 of 1 lines failed")
	s.write("cards.txt", text)

	// A restore in the wrong direction restores nothing, and must not pass.
	s.env = append(s.env, "RING=./again", "COPY=./copy")
	s.changes = []string{"--from env:BACKUP --to env:RING", "--from env:RING --to env:COPY", "ring.pfx", "backup.pfx"} // which has not expired
	onRing(s, "protect --purpose cards", "meanwhile")
	s.exits(13, p.restore)

	s.env = append(s.env, "RING=./empty")
	s.changes = []string{"--to env:RING", "--to env:RING --decryptor cert:backup.pfx --allow-plaintext", "--encryptor cert:ring.pfx", "--allow-plaintext"}
	s.do(p.restore, "Verified")
	s.do([]string{"dpctl unprotect" + chain + "< cards.txt"}, "stored")
}
