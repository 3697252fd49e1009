package testservice

import (
	"context"
	"fmt"
	"testing"

	"github.com/testcontainers/testcontainers-go"

	"github.com/dataprotection/dataprotection/internal/testkit/testservice/need"
)

// The login to each SQL server, which may do anything there. Database is empty at first.
const (
	User     = "tester"
	Password = "Throw-away-7"
	Database = "dataprotection"
)

const (
	login         = User + ":" + Password + "@"
	postgresImage = "postgres:15"
)

// Postgres starts PostgreSQL, without TLS.
func Postgres(t testing.TB) *Server {
	t.Helper()
	port := freePort(t)
	server := launch(t, port, recipe{
		image:   postgresImage,
		env:     map[string]string{"POSTGRES_USER": User, "POSTGRES_PASSWORD": Password, "POSTGRES_DB": Database},
		command: []string{"docker-entrypoint.sh", "postgres", "-c", "max_connections=200"},
		localSetup: `
as="setpriv --reuid postgres --regid postgres --clear-groups" data=/tmp/data
if [ ! -d $data ]; then
	echo "$POSTGRES_PASSWORD" >/tmp/password
	$as initdb --no-sync -E UTF8 -A scram-sha-256 -U "$POSTGRES_USER" --pwfile /tmp/password $data
	echo "host all all all scram-sha-256" >>$data/pg_hba.conf
	echo "CREATE DATABASE $POSTGRES_DB" | $as postgres --single -D $data postgres
fi
exec $as postgres -D $data -h '*' -k /tmp -c max_connections=200`,
		ports: map[int]int{port: 5432},
		// The official image first runs a server that listens on no port.
		ready: "(?s)listening on IPv4.*ready to accept connections",
	})
	server.URL = "postgres://" + login + server.Addr + "/" + Database
	return server
}

// MariaDB starts MariaDB, without TLS.
func MariaDB(t testing.TB) *Server {
	t.Helper()
	return mariaDB(t, map[string]string{}, "", "")
}

// mariaDB runs a script first, and gives the server further arguments.
func mariaDB(t testing.TB, env map[string]string, script, arguments string) *Server {
	t.Helper()
	const setup = "CREATE DATABASE IF NOT EXISTS " + Database + ";\n" +
		"GRANT ALL ON *.* TO " + User + " IDENTIFIED BY '" + Password + "' WITH GRANT OPTION;"
	env["MARIADB_ROOT_PASSWORD"], env["SETUP"] = Password, setup
	port := freePort(t)
	server := launch(t, port, recipe{
		image: "mariadb:10.11",
		env:   env,
		command: shell(script + `
echo "$SETUP" >/docker-entrypoint-initdb.d/setup.sql
exec docker-entrypoint.sh mariadbd ` + arguments),
		localSetup: script + `
echo "$SETUP" >/tmp/setup.sql
install -d -o mysql /run/mysqld
exec mariadbd --user=mysql --bind-address=0.0.0.0 --skip-name-resolve --init-file=/tmp/setup.sql ` + arguments,
		ports: map[int]int{port: 3306},
		ready: "port: 3306", // the official image first runs a server on port 0
	})
	server.URL = "mysql://" + login + server.Addr + "/" + Database
	return server
}

// SQLServer starts SQL Server, with a URL for "sa" and the query "?database=master". It exists only
// as Microsoft's image. Where that cannot be pulled the test is skipped, even under scripts/test.sh.
func SQLServer(t testing.TB) *Server {
	t.Helper()
	const image = "mcr.microsoft.com/mssql/server:2022-latest"
	if localImage() != "" {
		t.Skip("skipped because SQL Server is not in the locally built image")
	}
	requireEngine(t)
	if err := pull(image); err != nil {
		need.Missing(t, fmt.Sprintf("the SQL Server image (%v)", err))
	}

	port := freePort(t)
	server := launch(t, port, recipe{
		image: image,
		env:   map[string]string{"ACCEPT_EULA": "Y", "MSSQL_SA_PASSWORD": Password},
		ports: map[int]int{port: 1433},
		ready: "Recovery is complete",
	})
	server.URL = "sqlserver://sa:" + Password + "@" + server.Addr + "?database=master"
	return server
}

func pull(image string) error {
	provider, err := testcontainers.NewDockerProvider()
	if err != nil {
		return err
	}
	defer provider.Close()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return provider.PullImage(ctx, image)
}
