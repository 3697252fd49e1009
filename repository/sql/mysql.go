package sql

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/internal/storeurl"
)

type mysql struct{}

func (mysql) checkName(name string) error {
	if utf8.RuneCountInString(name) > 64 {
		return errors.New("is longer than the 64 characters that MySQL allows")
	}
	return nil
}

func (mysql) quote(name string) string { return enclose("`", name, "`") }

func (d mysql) plan(l layout) plan {
	q := l.quoted(d)
	// The snapshot is taken at the first read of a table, so after the lock.
	// READ COMMITTED would be refused where the binary log records statements.
	begin := []statement{stmt("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"), stmt("START TRANSACTION")}
	reading := transaction{
		begin:    begin,
		commit:   stmt("COMMIT AND NO CHAIN NO RELEASE"),
		rollback: stmt("ROLLBACK AND NO CHAIN NO RELEASE"),
	}
	// A named lock belongs to the session. Chaining a second transaction keeps
	// a pooler from moving us to another session before the lock is released.
	// Strict mode refuses a truncated row even where there is no rollback.
	writing := transaction{
		begin: append(begin,
			stmt(`SET @dataprotection_mode = @@SESSION.sql_mode, @dataprotection_wait = @@SESSION.wait_timeout,
				@dataprotection_lock = LEFT(CONCAT('`+lockName+`:', LOWER(COALESCE(NULLIF(?, ''), DATABASE(), ''))), 48)`, l.schema),
			stmt(fmt.Sprintf("SET SESSION sql_mode = 'STRICT_ALL_TABLES', SESSION wait_timeout = %d", lockIdleSeconds))),
		lock:     stmt(fmt.Sprintf("SELECT COALESCE(GET_LOCK(@dataprotection_lock, %d), 0)", lockWaitSeconds)),
		commit:   stmt("COMMIT AND CHAIN NO RELEASE"),
		rollback: stmt("ROLLBACK AND CHAIN NO RELEASE"),
		restore: []statement{
			stmt("DO RELEASE_LOCK(@dataprotection_lock)"),
			stmt(`SET SESSION sql_mode = @dataprotection_mode, SESSION wait_timeout = @dataprotection_wait,
				@dataprotection_mode = NULL, @dataprotection_wait = NULL, @dataprotection_lock = NULL`),
			reading.commit,
		},
	}

	// Text travels as bytes, so that the connection's character set cannot alter it.
	const (
		given      = "CONVERT(UNHEX(?) USING utf8mb4)"
		storedName = "CAST(CONVERT({name} USING utf8mb4) AS BINARY)"
		storedXML  = "LEFT(CAST(CONVERT({xml} USING utf8mb4) AS BINARY), {limit})"
	)
	insert := q.expand("INSERT INTO {table} ({name}, {xml}) VALUES (" + given + ", " + given + ")")
	readBack := stmt(q.expand("SELECT " + storedXML + " FROM {table} WHERE {id} = LAST_INSERT_ID()"))
	return plan{
		reading: reading, writing: writing, // CREATE TABLE commits by itself, and needs no lock
		selectAll: stmt(q.expand("SELECT {id}, " + storedName + ", " + storedXML + " FROM {table} ORDER BY 1")),
		insert: func(name, xml string) []statement {
			return []statement{stmt(insert, hex.EncodeToString([]byte(name)), hex.EncodeToString([]byte(xml))), readBack}
		},
		createTable: stmt(q.expand(`CREATE TABLE IF NOT EXISTS {table} (
			{id} int NOT NULL AUTO_INCREMENT, {name} longtext NULL, {xml} longtext NULL,
			PRIMARY KEY ({id})) ENGINE = InnoDB CHARACTER SET = utf8mb4`)),
		describe: func(column string) statement {
			return stmt(`SELECT COALESCE(character_maximum_length, -1),
				COALESCE(character_set_name IN ('utf8mb4', 'utf16', 'utf16le', 'utf32', 'gb18030'), 1)
				FROM information_schema.columns
				WHERE table_schema = COALESCE(NULLIF(?, ''), DATABASE()) AND table_name = ? AND column_name = ?`,
				l.schema, l.table, column)
		},
	}
}

func (mysql) classify(err error) fault {
	// The client's error has no method that gives its number.
	number := 0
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
	case 1044, 1045, 1130, 1142, 1143, 1698, 3118, 3159, 4151: // database, user, host, table, column, locked account, TLS
		return faultDenied
	case 1290, 1792, 1836: // a read-only server, transaction or mode
		return faultReadOnly
	case 1046, 1049, 1103, 1166, 1364: // no database, unknown database, bad table or column name, no default
		return faultSetup
	}
	return faultOther
}

var mysqlClientParams = []string{"allowCleartextPasswords", "readTimeout", "serverPubKey", "timeout", "tls", "writeTimeout"}

func openMySQL(address *url.URL) (source, error) {
	params, options, err := readQuery(address.RawQuery, append([]string{"socket", "ssl-mode"}, mysqlClientParams...))
	if err != nil {
		return source{}, err
	}
	dsn, err := mysqlDSN(address, params)
	if err != nil {
		return source{}, err
	}
	secrets := secretsOf(address)
	db, err := openClient("mysql", "github.com/go-sql-driver/mysql", dsn, secrets)
	return source{db: db, dialect: MySQL, options: options, secrets: secrets}, err
}

// mysqlDSN writes the client's own form of address, USER:PASSWORD@tcp(HOST)/DATABASE.
func mysqlDSN(address *url.URL, params storeurl.Params) (string, error) {
	database, socket := strings.Trim(address.Path, "/"), params["socket"]
	switch {
	case database == "":
		return "", errors.New("the URL names no database; write mysql://USER:PASSWORD@HOST/DATABASE")
	case address.Hostname() == "" && socket == "":
		return "", errors.New("the URL names neither a host nor a socket")
	case strings.ContainsAny(address.Host+socket, "()@"):
		return "", errors.New("the host or socket has one of ( ) @; write mysql://USER:PASSWORD@HOST/DATABASE")
	case strings.Contains(address.User.Username(), ":"):
		return "", errors.New("the MySQL client cannot take a user name with a colon in a URL")
	}
	server := "tcp(" + net.JoinHostPort(address.Hostname(), cmp.Or(address.Port(), "3306")) + ")"
	if socket != "" {
		server = "unix(" + socket + ")"
	}
	query := pick(params, mysqlClientParams)
	tls, err := mysqlTLS(params)
	if err != nil {
		return "", err
	}
	query.Set("tls", tls)
	password, _ := address.User.Password()
	return address.User.Username() + ":" + password + "@" + server + "/" + url.PathEscape(database) + "?" + query.Encode(), nil
}

// mysqlTLS also takes ssl-mode, which is in the URLs that hosting services hand out.
func mysqlTLS(params storeurl.Params) (string, error) {
	mode, given := params["ssl-mode"]
	if !given {
		return cmp.Or(params["tls"], "preferred"), nil
	}
	if _, both := params["tls"]; both {
		return "", errors.New("the URL has both tls and ssl-mode")
	}
	switch strings.ToUpper(mode) {
	case "DISABLED":
		return "false", nil
	case "PREFERRED":
		return "preferred", nil
	case "REQUIRED":
		return "skip-verify", nil
	case "VERIFY_CA", "VERIFY_IDENTITY":
		return "true", nil
	}
	return "", errors.New(`the URL parameter "ssl-mode" must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY`)
}
