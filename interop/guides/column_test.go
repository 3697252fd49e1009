package guides

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

// A columnPage is docs/moving-a-column.md. Export and writeBack have a block for each database.
type columnPage struct {
	profile           string
	export, writeBack section
	reprotect, gate   []string
}

func readColumnPage(o *operator) columnPage {
	const intro, export, reprotect, writeBack, gate = "# Moving a column to a new key",
		"1. Export the column", "2. Protect it again", "3. Write it back", "4. Check the database"
	s := readPage(o.t, "moving-a-column.md", map[string]int{intro: 1, export: 3, reprotect: 1, writeBack: 3, gate: 1})
	return columnPage{strings.Join(s[intro][0], "\n"), s[export], s[writeBack], s[reprotect][0], s[gate][0]}
}

// A database is reached only through its own command-line client.
type database struct {
	block   int    // its place on the page
	program string // the client
	query   string // runs the SQL that follows it, and prints bare values
	start   func(*shell)
}

var (
	postgres = database{0, "psql", "psql -X -At shop -c", func(s *shell) {
		host, port, _ := net.SplitHostPort(testservice.Postgres(s.t).Addr)
		s.env = append(s.env, "PGHOST="+host, "PGPORT="+port, "PGUSER="+testservice.User, "PGPASSWORD="+testservice.Password)
		s.do([]string{"psql -X " + testservice.Database + " -c 'CREATE DATABASE shop'"})
	}}
	mysql = database{1, "mysql", "mysql -BN shop -e", func(s *shell) {
		host, port, _ := net.SplitHostPort(testservice.MariaDB(s.t).Addr)
		s.write(".my.cnf", fmt.Sprintf("[client]\nprotocol=tcp\nhost=%s\nport=%s\nuser=%s\npassword=%s\n", host, port, testservice.User, testservice.Password))
		s.do([]string{`mysql -e "CREATE DATABASE shop; SET GLOBAL sql_mode = ''"`}) // a lax server cuts values short
	}}
	sqlite = database{2, "sqlite3", "sqlite3 shop.db", func(*shell) {}}
)

func (d database) run(s *shell, format string, args ...any) string {
	s.t.Helper()
	return s.do([]string{d.query + ` "` + fmt.Sprintf(format, args...) + `"`})
}

func followColumnPage(o *operator) {
	page := readColumnPage(o)
	for name, db := range map[string]database{"PostgreSQL": postgres, "MySQL": mysql, "SQLite": sqlite} {
		o.in(name, func(o *operator) { page.follow(o.newShell(db.program), db) })
	}
}

func (p columnPage) follow(s *shell, db database) {
	db.start(s)
	s.profile = p.profile
	export, writeBack := p.export[db.block], p.writeBack[db.block]
	ring := []string{"--store", s.path("keys"), "--encryptor", "cert:" + s.path("ring.pfx"), "--app", "shop"}
	on := func(words ...string) []string { return slices.Concat(words, ring) }
	column := func() string { return db.run(s, "SELECT COALESCE(number, 'none') FROM cards ORDER BY id") }
	newKey := func(flags ...string) string {
		return strings.TrimSpace(s.dpctl.MustRun("", on(append([]string{"keys", "create", "--activation", "now"}, flags...)...)...))
	}

	// .NET has stored three cards. It stores a fourth, under the same key, during the move.
	oldKey := newKey()
	old := strings.Fields(s.dotnet.MustRun("one\ntwo\nthree\nchanged\n", on("protect", "--lines", "--purpose", "cards")...))
	newKey()
	current := strings.TrimSpace(s.dpctl.MustRun("current", on("protect", "--purpose", "cards", "--prefix", "ENC:")...))
	db.run(s, "CREATE TABLE cards (id INT PRIMARY KEY, number VARCHAR(%d))", len(current))
	db.run(s, "INSERT INTO cards VALUES (1, 'ENC:%s'), (2, NULL), (3, 'ENC:%s'), (4, 'ENC:%s'), (5, '%s'), (6, ''), (7, 'ENC:%[1]s')",
		old[0], old[1], old[2], current)

	s.do(export)
	s.do(p.reprotect, "7 lines: 4 moved (0 from revoked keys), 1 already there, 2 blank, 0 failed", "before you write this back")
	db.run(s, "UPDATE cards SET number = 'ENC:%s' WHERE id = 3", old[3])
	db.run(s, "UPDATE cards SET number = NULL WHERE id = 4")
	s.do(writeBack)

	// The row that changed was spared, so it is still under the old key.
	s.do(export)
	s.do(p.gate, "warning: the column still needs keys other than the default, for 1 payload")
	s.do(p.reprotect, "1 moved")
	s.write("moved.tsv", strings.ReplaceAll(s.read("moved.tsv"), "\n", "\r\n")) // as if it had passed through Windows
	s.do(writeBack)
	s.do(export)
	if output := s.do(p.gate, "4 payloads under 1 key"); strings.Contains(output, "warning") {
		s.t.Fatal(output)
	}
	s.do(p.reprotect, "0 moved", "0 failed")
	if strings.Contains(s.read("cards.txt"), "\r") {
		s.t.Fatal("a carriage return reached the column")
	}

	s.dpctl.MustRun("", on("keys", "revoke", "--id", oldKey)...)
	moved := column()
	app := s.dotnet.Lines(on("unprotect", "--purpose", "cards", "--no-generate")...)
	values := strings.Split(strings.TrimSuffix(moved, "\n"), "\n")
	for i, value := range values {
		if sealed, ok := strings.CutPrefix(value, "ENC:"); ok {
			values[i], _ = app.Ask(sealed)
		}
	}
	if want := []string{"one", "none", "changed", "none", "current", "", "one"}; !slices.Equal(values, want) {
		s.t.Fatalf(".NET reads the column as %q, want %q", values, want)
	}

	// Two slips that must cost no data: --pairs is left out, or the new payloads are too long for the column.
	regardless := slices.Concat([]string{"set +e"}, writeBack, []string{"true"})
	s.write("moved.tsv", s.read("cards.txt"))
	s.do(regardless)
	if db.program != sqlite.program { // which has no limit on length
		newKey("--suite", "AES_256_CBC+HMACSHA512")
		s.do(p.reprotect, "4 moved")
		s.do(regardless, "too long")
	}
	if after := column(); after != moved {
		s.t.Fatalf("a slip changed the column from\n%s\nto\n%s", moved, after)
	}
}
