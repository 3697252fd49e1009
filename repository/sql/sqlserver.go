package sql

import (
	"errors"
	"strings"
	"unicode/utf16"

	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

var sqlServer = dialect{
	name: SQLServer, quotes: "[]", plan: sqlServerPlan, classify: classifySQLServer,
	checkName: func(name string) error {
		switch {
		case len(utf16.Encode([]rune(name))) > 128:
			return errors.New("is longer than the 128 characters that SQL Server allows")
		case strings.HasPrefix(name, "#"):
			return errors.New("starts with #, which marks a temporary table in SQL Server")
		}
		return nil
	},
	trustAdvice: "give the server's own certificate in ServerCertificate, or the name in it in HostNameInCertificate, " +
		"or accept any with TrustServerCertificate=true",
	urlParams: sqlServerParams, openURL: openSQLServer,
	dotNetClient: &adonet.SQLClient, shown: []string{"Data Source", "Initial Catalog"}, openSettings: openSQLClient,
}

const sqlServerCannotOpen = "(4060)"

func sqlServerPlan(l layout) plan {
	// These have no parameters, so the client sends them as plain batches:
	// sp_executesql would not let a transaction outlast the call. Under
	// IMPLICIT_TRANSACTIONS, BEGIN opens two levels and both must be committed.
	reading := transaction{
		begin:    []statement{l.sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED; BEGIN TRANSACTION")},
		commit:   l.sql("COMMIT TRANSACTION; IF @@TRANCOUNT > 0 COMMIT TRANSACTION"),
		rollback: l.sql("IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION"),
	}
	writing := reading
	// -1 to -3 are a time-out, a cancellation and a deadlock, which pass.
	writing.lock = l.sql(`DECLARE @result int, @milliseconds int = {wait} * 1000;
		EXEC @result = sys.sp_getapplock @Resource = N'dataprotection', @LockMode = 'Exclusive',
			@LockOwner = 'Transaction', @LockTimeout = @milliseconds;
		SELECT CASE WHEN @result >= 0 THEN 1 WHEN @result >= -3 THEN 0 ELSE @result END`)

	return plan{
		reading: reading, writing: writing, creating: writing,
		selectAll: l.sql(`SELECT {id}, CAST({name} AS nvarchar(max)), LEFT(CAST({xml} AS nvarchar(max)), {limit})
			FROM {table}<id: ORDER BY 1>`),
		// OUTPUT without INTO is refused on a table that has a trigger.
		insert: l.sql(`SET NOCOUNT ON;
			DECLARE @stored TABLE (stored_xml nvarchar(max));
			INSERT INTO {table} ({xml}<name:, {name}>)
				OUTPUT CAST(INSERTED.{xml} AS nvarchar(max)) INTO @stored (stored_xml)
				VALUES (@p1<name:, @p2>);
			IF @@ERROR = 0 SELECT stored_xml FROM @stored`),
		schemaMissing: l.sql("SELECT CASE WHEN @p1 <> N'' AND SCHEMA_ID(@p1) IS NULL THEN 1 ELSE 0 END", l.schema),
		createSchema:  l.sql("CREATE SCHEMA {schema}"),
		createTable: l.sql("IF OBJECT_ID(@p1) IS NULL EXEC (@p2)", l.quotedTable(), l.sql(`CREATE TABLE {table} (
			<id:{id} int NOT NULL IDENTITY, ><name:{name} nvarchar(max) NULL, >{xml} nvarchar(max) NULL
			<id:, {constraint} PRIMARY KEY ({id})>)`).text),
		describe: l.sql(`SELECT
				CASE WHEN max_length < 0 THEN -1
					WHEN TYPE_NAME(system_type_id) IN ('nchar', 'nvarchar') THEN max_length / 2
					WHEN TYPE_NAME(system_type_id) IN ('char', 'varchar') THEN max_length
					ELSE -1 END,
				CASE WHEN TYPE_NAME(system_type_id) IN ('char', 'varchar', 'text')
					AND collation_name NOT LIKE '%UTF8%' THEN 0 ELSE 1 END
				FROM sys.columns WHERE object_id = OBJECT_ID(@p1) AND name = @p2`, l.quotedTable()),
		tables: l.sql(`SELECT SCHEMA_NAME(schema_id), name,
				CASE WHEN @p1 <> N'' OR SCHEMA_NAME(schema_id) IN (SCHEMA_NAME(), N'dbo') THEN 1 ELSE 0 END
			FROM sys.objects
			WHERE type IN ('U', 'V') AND (LOWER(SCHEMA_NAME(schema_id)) = LOWER(@p1)
				OR @p1 = N'' AND (SCHEMA_NAME() = N'dbo' OR SCHEMA_NAME(schema_id) IN (SCHEMA_NAME(), N'dbo')))
			ORDER BY 1, 2`, l.schema),
		unfilled: l.sql(`SELECT name, (SELECT COUNT(*) FROM sys.triggers WHERE parent_id = c.object_id AND is_instead_of_trigger = 1)
			FROM sys.columns c
			WHERE object_id = OBJECT_ID(@p1, 'U') AND is_identity = 0 AND is_computed = 0 AND default_object_id = 0
				AND generated_always_type = 0 AND TYPE_NAME(system_type_id) <> 'timestamp'
				AND (is_nullable = 0 OR name = @p2) AND name NOT IN (@p3, @p4)
			ORDER BY column_id`, l.quotedTable(), l.id, l.name, l.xml),
		rowSecurity: l.sql(`SELECT CASE WHEN EXISTS (SELECT 1 FROM sys.security_predicates d
			JOIN sys.security_policies p ON p.object_id = d.object_id
			WHERE d.target_object_id = OBJECT_ID(@p1) AND p.is_enabled = 1) THEN 1 ELSE 0 END`, l.quotedTable()),
		standby: l.sql("SELECT CASE WHEN CAST(DATABASEPROPERTYEX(DB_NAME(), 'Updateability') AS nvarchar(128)) = N'READ_ONLY' THEN 1 ELSE 0 END"),
	}
}

func classifySQLServer(err error) fault {
	var numbered interface{ SQLErrorNumber() int32 }
	// "Cannot open database" may pass, as in a failover. A failed login, 18456, follows it.
	if !errors.As(err, &numbered) || strings.Contains(err.Error(), sqlServerCannotOpen) {
		return faultOther
	}
	switch numbered.SQLErrorNumber() {
	case 208: // invalid object name
		return faultNoTable
	case 207: // invalid column name
		return faultNoColumn
	case 2628, 8152: // data would be truncated
		return faultTooLong
	case 245: // a failed conversion, which quotes the value
		return faultAltered
	case 229, 230, 262, 916, 1202, 2759, 2760, // object, column, statement, database, the lock's principal, schema
		18452, 18456, 18470, 18486, 18487, 18488, // a login that is wrong, disabled, locked, expired or must change
		40532, 40615, 40914, 47072, 47073: // Azure's gateway, firewall, network rules, least TLS version and public access
		return faultDenied
	case 3906: // the database is read-only
		return faultReadOnly
	case 206, 257, 515, 547, 2601, 2627, // type, conversion, null, constraint, duplicate
		550, 4403, 4405, 4406, // a view that cannot be written
		1224, 1225, 1226, 1227, 1228, 1230, 2812: // sp_getapplock refuses its arguments, or is not there
		return faultSetup
	}
	return faultOther
}
