package sql

import (
	"context"
	"errors"
	"io/fs"
	"math/rand/v2"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
	"github.com/dataprotection/dataprotection/repository/sql/internal/walguard"
)

var sqlite = dialect{
	// In double quotes, the name of a missing column would be read as a string.
	name: SQLite, quotes: "``", plan: sqlitePlan, classify: classifySQLite,
	checkName: func(name string) error {
		if len(name) > 1024 {
			return errors.New("is longer than the limit of 1,024 bytes")
		}
		return nil
	},
	openURL:      openSQLite,
	dotNetClient: &adonet.SQLite, shown: []string{"Data Source"}, openSettings: openSQLiteSettings,
}

func sqlitePlan(l layout) plan {
	l.schema = ""
	writing := transaction{begin: []statement{l.sql("BEGIN IMMEDIATE")}, commit: l.sql("COMMIT"), rollback: l.sql("ROLLBACK")}
	return plan{
		writing: writing, creating: writing,
		selectAll: l.sql("SELECT {id}, {name}, {xml} FROM {table}<id: ORDER BY 1>"),
		insert:    l.sql("INSERT INTO {table} ({xml}<name:, {name}>) VALUES (?<name:, ?>) RETURNING {xml}"),
		createTable: l.sql("CREATE TABLE IF NOT EXISTS {table} (" +
			"<id:{id} INTEGER NOT NULL {constraint} PRIMARY KEY AUTOINCREMENT, ><name:{name} TEXT NULL, >{xml} TEXT NULL)"),
		tables: l.sql("SELECT '', name, 1 FROM sqlite_master WHERE type IN ('table', 'view') ORDER BY 2"),
		// A primary key without an index of its own is the row's id, which SQLite generates.
		unfilled: l.sql(`SELECT c.name, 0 FROM sqlite_master t, pragma_table_info(t.name) c
			WHERE t.type = 'table' AND t.name = ?1 COLLATE NOCASE AND c.dflt_value IS NULL
				AND (c."notnull" OR c.name = ?2 COLLATE NOCASE) AND c.name COLLATE NOCASE NOT IN (?3, ?4)
				AND (c.pk = 0 OR EXISTS (SELECT 1 FROM pragma_index_list(t.name) WHERE origin = 'pk'))
			ORDER BY c.cid`, l.table, l.id, l.name, l.xml),
	}
}

// SQLite's words for two failures that it does not explain.
const (
	sqliteHotJournal = "readonly database (776)" // a rollback is needed, which takes the right to write
	sqliteCannotOpen = "unable to open database file"
)

// SQLite has one code for most of these, and its wording is the same through
// every client. The first two cases go on to quote a name, so they are tried first.
func classifySQLite(err error) fault {
	switch text := err.Error(); {
	case containsAny(text, "no such column: ", " has no column named "):
		return faultNoColumn
	case containsAny(text, "no such table: "):
		return faultNoTable
	// A reader that cannot write the log's index must wait while its owner rebuilds it.
	case errors.Is(err, walguard.ErrBusy), containsAny(text, "database is locked", "readonly database (264)", "readonly database (1288)"):
		return faultBusy
	case containsAny(text, sqliteHotJournal):
		return faultOther
	case containsAny(text, "no transaction is active"):
		return faultNoTransaction
	case errors.Is(err, fs.ErrPermission), containsAny(text, "readonly database", "access permission denied"):
		return faultDenied
	case containsAny(text, "file is not a database", "database disk image is malformed", "malformed database schema"):
		return faultDamaged
	case containsAny(text, sqliteCannotOpen, "constraint failed", "because it is a view", "datatype mismatch"):
		return faultSetup
	}
	return faultOther
}

// whileBusy waits its turn at a SQLite file, whether or not the application's
// handle has a busy timeout.
func whileBusy(ctx context.Context, classify func(error) fault, try func() error) error {
	deadline := time.Now().Add(lockWaitSeconds * time.Second)
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := try()
		if err == nil || classify(err) != faultBusy || time.Now().After(deadline) || !wait.Sleep(ctx, pause+rand.N(pause)) {
			return err
		}
	}
}
