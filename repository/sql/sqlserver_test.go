package sql_test

import (
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/sql"
)

func TestSQLServer(t *testing.T) {
	t.Parallel()
	server := testservice.SQLServer(t)
	root := database{admin: connect(t, "sqlserver", server.URL)}
	fresh := func(t testing.TB) database {
		name := uniqueName()
		root.exec(t, "CREATE DATABASE "+name)
		address := strings.Replace(server.URL, "database=master", "database="+name, 1)
		return database{dialect: sql.SQLServer, name: name, url: address, driver: "sqlserver", dsn: address, admin: connect(t, "sqlserver", address)}
	}
	anyDatabase.run(t, fresh)
	anyServer.run(t, fresh)
	sqlServerOnly.run(t, fresh)
}

var sqlServerOnly = databaseTests{
	"RowVersioning": func(t *testing.T, d database) {
		d.exec(t, "ALTER DATABASE CURRENT SET READ_COMMITTED_SNAPSHOT ON WITH ROLLBACK IMMEDIATE")
		wantOneWinnerEachRound(t, d.open(t, "create=true"))
	},
	"SessionIsLeftAsFound": func(t *testing.T, d database) {
		testSessionIsLeftAsFound(t, d, "SELECT CONCAT(@@SPID, ' ', @@TRANCOUNT, ' ', @@OPTIONS)")
	},
	"NotUnicode": func(t *testing.T, d database) {
		store := d.createSnakeTable(t, "nvarchar(max)", "varchar(max)", "")
		must.Succeed(t, store.Store(t.Context(), element("a")))
		wantError(t, store.Store(t.Context(), element("鍵")), core.ErrMisconfigured, "Unicode")
		d.wantRows(t, 1)
		wantFindings(t, store, "warning sql-column-not-unicode xml")
	},
}
