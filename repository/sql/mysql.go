package sql

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

var mysql = dialect{
	name: MySQL, quotes: "``", plan: mysqlPlan, classify: classifyMySQL,
	checkName: func(name string) error {
		if utf8.RuneCountInString(name) > 64 {
			return errors.New("is longer than the 64 characters that MySQL allows")
		}
		return nil
	},
	trustAdvice: "connect by a name that the certificate has, and give its authority in ssl-ca",
	urlParams:   append(mysqlClientParams, "socket", "ssl-ca", "ssl-cert", "ssl-key", "ssl-mode"), openURL: openMySQL,
	dotNetClient: &adonet.MySQLConnector, shown: []string{"Server", "Port", "Database"}, openSettings: openMySQLConnector,
}

func mysqlPlan(l layout) plan {
	// The snapshot is taken at the first read of a table, so after the lock.
	// READ COMMITTED would be refused where the binary log records statements.
	begin := []statement{l.sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"), l.sql("START TRANSACTION")}
	reading := transaction{
		begin:    begin,
		commit:   l.sql("COMMIT AND NO CHAIN NO RELEASE"),
		rollback: l.sql("ROLLBACK AND NO CHAIN NO RELEASE"),
	}
	// A named lock belongs to the session. Chaining a second transaction keeps
	// a pooler from moving us to another session before the lock is released.
	// Strict mode refuses a truncated row even where there is no rollback.
	writing := transaction{
		begin: append(begin,
			l.sql(`SET @dataprotection_mode = @@SESSION.sql_mode, @dataprotection_wait = @@SESSION.wait_timeout,
				@dataprotection_lock = LEFT(CONCAT('dataprotection:', LOWER(COALESCE(NULLIF(?, ''), DATABASE(), ''))), 48)`, l.schema),
			l.sql("SET SESSION sql_mode = 'STRICT_ALL_TABLES', SESSION wait_timeout = {idle}")),
		lock:     l.sql("SELECT COALESCE(GET_LOCK(@dataprotection_lock, {wait}), 0)"),
		commit:   l.sql("COMMIT AND CHAIN NO RELEASE"),
		rollback: l.sql("ROLLBACK AND CHAIN NO RELEASE"),
		restore: []statement{
			l.sql("DO RELEASE_LOCK(@dataprotection_lock)"),
			l.sql(`SET SESSION sql_mode = @dataprotection_mode, SESSION wait_timeout = @dataprotection_wait,
				@dataprotection_mode = NULL, @dataprotection_wait = NULL, @dataprotection_lock = NULL`),
			reading.commit,
		},
	}

	lockless := writing
	lockless.lock = statement{}

	// Text travels as bytes, so that the connection's character set cannot alter it.
	const storedXML = "LEFT(CAST(CONVERT({xml} USING utf8mb4) AS BINARY), {limit})"
	return plan{
		reading: reading, writing: writing, lockless: lockless, // CREATE TABLE commits by itself, and needs no lock
		probeLock: l.sql("DO GET_LOCK(CONCAT('dataprotection-probe:', CONNECTION_ID()), 0), RELEASE_LOCK(CONCAT('dataprotection-probe:', CONNECTION_ID()))"),
		selectAll: l.sql("SELECT {id}, CAST(CONVERT({name} USING utf8mb4) AS BINARY), " + storedXML + " FROM {table}<id: ORDER BY 1>"),
		insert: l.sql(`INSERT INTO {table} ({xml}<name:, {name}>)
			VALUES (CONVERT(UNHEX(?) USING utf8mb4)<name:, CONVERT(UNHEX(?) USING utf8mb4)>)`),
		readBack: l.sql("SELECT " + storedXML + " FROM {table}<id: WHERE {id} = LAST_INSERT_ID()>"),
		createTable: l.sql(`CREATE TABLE IF NOT EXISTS {table} (
			<id:{id} int NOT NULL AUTO_INCREMENT, ><name:{name} longtext NULL, >{xml} longtext NULL
			<id:, PRIMARY KEY ({id})>) ENGINE = InnoDB CHARACTER SET = utf8mb4`),
		describe: l.sql(`SELECT COALESCE(character_maximum_length, -1),
				COALESCE(character_set_name IN ('utf8mb4', 'utf16', 'utf16le', 'utf32', 'gb18030'), 1)
				FROM information_schema.columns
				WHERE table_schema = COALESCE(NULLIF(?, ''), DATABASE()) AND table_name = ? AND column_name = ?`,
			l.schema, l.table),
		tables: l.sql(`SELECT ?, table_name, 1 FROM information_schema.tables
			WHERE table_schema = COALESCE(NULLIF(?, ''), DATABASE()) ORDER BY 2`, l.schema, l.schema),
		// A new row is read back by LAST_INSERT_ID, so no other default will do for the id.
		unfilled: l.sql(`SELECT column_name, (SELECT COUNT(*) FROM information_schema.triggers
				WHERE event_object_schema = c.table_schema AND event_object_table = c.table_name
				AND event_manipulation = 'INSERT' AND action_timing = 'BEFORE' AND c.column_name <> ?)
			FROM information_schema.columns c
			WHERE table_schema = COALESCE(NULLIF(?, ''), DATABASE()) AND table_name = ?
				AND extra NOT LIKE '%auto_increment%' AND column_name NOT IN (?, ?)
				AND (column_name = ? OR is_nullable = 'NO' AND column_default IS NULL AND extra = '' AND data_type <> 'enum')
				AND EXISTS (SELECT 1 FROM information_schema.tables
					WHERE table_schema = c.table_schema AND table_name = c.table_name AND table_type <> 'VIEW')
			ORDER BY ordinal_position`, l.id, l.schema, l.table, l.name, l.xml, l.id),
		standby: l.sql("SELECT CONCAT(@@GLOBAL.read_only) NOT IN ('0', 'OFF') OR CONCAT(@@GLOBAL.innodb_read_only) NOT IN ('0', 'OFF')"),
	}
}

func classifyMySQL(err error) fault {
	// The client's error has no method that gives its number.
	number, message := 0, err.Error()
	for ; err != nil && number == 0; err = errors.Unwrap(err) {
		_, _ = fmt.Sscanf(err.Error(), "Error %d", &number)
	}
	switch number {
	case 1146: // NO_SUCH_TABLE
		return faultNoTable
	case 1054: // BAD_FIELD_ERROR
		return faultNoColumn
	case 1265, 1406: // WARN_DATA_TRUNCATED, DATA_TOO_LONG
		return faultTooLong
	case 1366, 3854, 3988: // TRUNCATED_WRONG_VALUE_FOR_FIELD, and MySQL 8's failed conversions
		return faultEncoding
	case 1044, 1045, 1130, 1142, 1143, 1698, 3118, 3159, 4151, // database, user, host, table, column, locked account, TLS
		1129, 1227, 1820, 1862, 3955, 4150: // blocked host, privilege, expired password, too many failed logins
		return faultDenied
	case 1105, 1235: // Percona XtraDB Cluster, and MariaDB with Galera
		if containsAny(message, "GET_LOCK", "RELEASE_LOCK") {
			return faultNoLock
		}
	case 1290, 1792, 1836: // a read-only server, transaction or mode
		return faultReadOnly
	case 1046, 1049, 1103, 1166, // no database, unknown database, bad table or column name
		1153, 1251, 1524, // packet too large, a way of signing in that one side lacks
		1048, 1062, 1364, 1452, 1644, 3819, 4025, // null, duplicate, no default, foreign key, a trigger's refusal, check
		1288, 1348, 1356, 1369, 1393, 1423, 1449, 1471: // a view that is broken or cannot be written
		return faultSetup
	}
	return faultOther
}
