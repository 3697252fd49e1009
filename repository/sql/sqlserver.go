package sql

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode/utf16"
)

type sqlServer struct{}

func (sqlServer) checkName(name string) error {
	switch {
	case len(utf16.Encode([]rune(name))) > 128:
		return errors.New("is longer than the 128 characters that SQL Server allows")
	case strings.HasPrefix(name, "#"):
		return errors.New("starts with #, which marks a temporary table in SQL Server")
	}
	return nil
}

func (sqlServer) quote(name string) string { return enclose("[", name, "]") }

func (d sqlServer) plan(l layout) plan {
	q := l.quoted(d)
	// These have no parameters, so the client sends them as plain batches:
	// sp_executesql would not let a transaction outlast the call. Under
	// IMPLICIT_TRANSACTIONS, BEGIN opens two levels and both must be committed.
	reading := transaction{
		begin:    []statement{stmt("SET TRANSACTION ISOLATION LEVEL READ COMMITTED; BEGIN TRANSACTION")},
		commit:   stmt("COMMIT TRANSACTION; IF @@TRANCOUNT > 0 COMMIT TRANSACTION"),
		rollback: stmt("IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION"),
	}
	writing := reading
	writing.lock = stmt(fmt.Sprintf(`DECLARE @result int;
		EXEC @result = sys.sp_getapplock @Resource = N'%s', @LockMode = 'Exclusive',
			@LockOwner = 'Transaction', @LockTimeout = %d;
		SELECT CASE WHEN @result >= 0 THEN 1 ELSE 0 END`, lockName, lockWaitSeconds*1000))

	// OUTPUT without INTO is refused on a table that has a trigger.
	insert := q.expand(`SET NOCOUNT ON;
		DECLARE @stored TABLE (stored_xml nvarchar(max));
		INSERT INTO {table} ({name}, {xml})
			OUTPUT CAST(INSERTED.{xml} AS nvarchar(max)) INTO @stored (stored_xml)
			VALUES (@p1, @p2);
		IF @@ERROR = 0 SELECT stored_xml FROM @stored`)
	p := plan{
		reading: reading, writing: writing, creating: writing,
		selectAll: stmt(q.expand(`SELECT {id}, CAST({name} AS nvarchar(max)), LEFT(CAST({xml} AS nvarchar(max)), {limit})
			FROM {table} ORDER BY 1`)),
		insert: func(name, xml string) []statement { return []statement{stmt(insert, name, xml)} },
		createTable: stmt("IF OBJECT_ID(@p1) IS NULL EXEC (@p2)", q.table, q.expand(`CREATE TABLE {table} (
			{id} int NOT NULL IDENTITY, {name} nvarchar(max) NULL, {xml} nvarchar(max) NULL,
			{constraint} PRIMARY KEY ({id}))`)),
		describe: func(column string) statement {
			return stmt(`SELECT
				CASE WHEN max_length < 0 THEN -1
					WHEN TYPE_NAME(system_type_id) IN ('nchar', 'nvarchar') THEN max_length / 2
					WHEN TYPE_NAME(system_type_id) IN ('char', 'varchar') THEN max_length
					ELSE -1 END,
				CASE WHEN TYPE_NAME(system_type_id) IN ('char', 'varchar', 'text')
					AND collation_name NOT LIKE '%UTF8%' THEN 0 ELSE 1 END
				FROM sys.columns WHERE object_id = OBJECT_ID(@p1) AND name = @p2`, q.table, column)
		},
	}
	if l.schema != "" {
		p.schemaExists = stmt("SELECT CASE WHEN SCHEMA_ID(@p1) IS NULL THEN 0 ELSE 1 END", l.schema)
		p.createSchema = stmt(q.expand("CREATE SCHEMA {schema}"))
	}
	return p
}

func (sqlServer) classify(err error) fault {
	var numbered interface{ SQLErrorNumber() int32 }
	if !errors.As(err, &numbered) {
		return faultOther
	}
	switch numbered.SQLErrorNumber() {
	case 208: // invalid object name
		return faultNoTable
	case 207: // invalid column name
		return faultNoColumn
	case 2628, 8152: // data would be truncated
		return faultTooLong
	case 229, 230, 262, 916, 2759, 2760, 4060, 18452, 18456, 40615: // object, column, statement, database, schema, login, firewall
		return faultDenied
	case 3906: // the database is read-only
		return faultReadOnly
	case 206, 257, 515, 547: // type, conversion, null, constraint
		return faultSetup
	}
	return faultOther
}

var sqlServerParams = []string{
	"app name", "applicationintent", "authenticator", "certificate", "connection timeout", "database",
	"dial timeout", "encrypt", "failoverpartner", "failoverport", "fedauth", "hostnameincertificate",
	"keepalive", "krb5-configfile", "krb5-credcachefile", "krb5-keytabfile", "krb5-realm",
	"multisubnetfailover", "password", "servercertificate", "serverspn", "tlsmin",
	"trustservercertificate", "user id",
}

func openSQLServer(address *url.URL) (source, error) {
	params, options, err := readQuery(lowerNames(address.RawQuery), sqlServerParams)
	switch {
	case err != nil:
		return source{}, err
	case address.Hostname() == "" || params["database"] == "":
		// Without this, a database written as the path would put the ring in master.
		return source{}, errors.New("the URL needs a host and a database; write sqlserver://USER:PASSWORD@HOST?database=DATABASE")
	}
	client := *address
	client.RawQuery = pick(params, sqlServerParams).Encode()
	if client.Path == "/" {
		client.Path = "" // the path names an instance
	}
	driverName, importPath := "sqlserver", "github.com/microsoft/go-mssqldb"
	if _, entra := params["fedauth"]; entra {
		driverName, importPath = "azuresql", importPath+"/azuread"
	}
	secrets := secretsOf(address, params["password"])
	db, err := openClient(driverName, importPath, client.String(), secrets)
	return source{db: db, dialect: SQLServer, options: options, secrets: secrets}, err
}

// lowerNames is for SQL Server's parameters, which are written in any case.
func lowerNames(rawQuery string) string {
	pairs := strings.Split(rawQuery, "&")
	for i, pair := range pairs {
		if name, value, ok := strings.Cut(pair, "="); ok {
			pairs[i] = strings.ToLower(name) + "=" + value
		}
	}
	return strings.Join(pairs, "&")
}
