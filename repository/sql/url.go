package sql

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/redact"
)

func init() {
	contract.Describe(described.facts)
	for scheme := range dialects {
		core.RegisterRepository(scheme, openRegistered)
	}
}

// openRegistered also treats the path of a SQLite file as the file store treats its own.
func openRegistered(ctx context.Context, url string) (core.RepositoryCloser, error) {
	r, err := Open(ctx, url)
	if err != nil || r.file == nil {
		return r, err
	}
	if mistake, found := storeurl.PlaceholderIn(r.file.asWritten); found {
		if _, err := os.Lstat(mistake.Path); err != nil && !mistake.Doubtful {
			return nil, errors.Join(mistake.Refusal(), r.Close())
		}
		mistake.Warn(ctx, r.label)
	}
	return r, nil
}

// A source is what a URL or a connection string stands for.
type source struct {
	place
	connectors []driver.Connector
	file       *sqliteFile
	params     storeurl.Params // among which are those that choose the table
	label      string
	secrets    []string
}

// Open returns the store that a URL or a .NET connection string names, without
// connecting to it yet.
//
// Every URL takes the parameters schema, table, id_column, name_column,
// xml_column, naming=snake and create=true, which match the options. An empty
// id_column or name_column stands for [NoColumn]. It also takes its client's
// usual parameters for TLS, timeouts and signing in. Any other is refused:
//   - PostgreSQL: sslmode, sslrootcert, sslcert, sslkey, sslpassword, sslsni,
//     sslnegotiation, channel_binding, require_auth, host, port, dbname, user,
//     password, passfile, service, connect_timeout, target_session_attrs,
//     application_name, search_path and options. The PG… variables and lists of
//     hosts work too.
//   - MySQL: tls (true, skip-verify, preferred, false, or a name given to
//     mysql.RegisterTLSConfig) or ssl-mode, ssl-ca, ssl-cert, ssl-key, socket,
//     timeout, readTimeout, writeTimeout, allowCleartextPasswords and
//     serverPubKey. Without ssl-ca, VERIFY_CA checks the host name too.
//   - SQL Server, in any case: database (required), encrypt,
//     TrustServerCertificate, certificate, serverCertificate,
//     hostNameInCertificate, tlsmin, user id, password, app name, connection
//     timeout, dial timeout, keepAlive, ApplicationIntent, multisubnetfailover,
//     failoverpartner, failoverport, fedauth, authenticator, ServerSPN,
//     krb5-configfile, krb5-credcachefile, krb5-keytabfile and krb5-realm. A
//     named instance is the path, as in HOST/SQLEXPRESS. encrypt=false encrypts
//     only the login and still checks the certificate, so a self-signed one needs
//     TrustServerCertificate=true.
//
// The store uses at most four connections, and closes one that has been idle
// for 20 seconds. Several hosts are tried in order, and share the time that the
// call's context has left. A connection that a call opens is closed if its
// context ends first. The exception is Entra sign-in, whose client takes no
// context: it waits on a silent server for "connection timeout", which is 75
// seconds unless it is given, and holds up no other call meanwhile.
//
// Under GODEBUG=fips140=only, a login that needs SHA-1 or MD5 fails with
// [core.ErrMisconfigured].
//
// A connection string follows postgres:, mysql:, sqlserver: or sqlite:, and is
// read as Npgsql, MySqlConnector, SqlClient or Microsoft.Data.Sqlite reads it.
// The parameters above are further settings in it. A server's URL may follow its
// prefix too. A connection string differs from .NET in this:
//   - An authority in Root Certificate or SSL CA is checked in every SSL mode
//     that allows TLS, and is the only one trusted.
//   - Several hosts are tried in order, with no load balancing.
//   - Without TLS, the MySQL client asks the server for its RSA key if it needs
//     it. So Allow Public Key Retrieval=False, if it is written, requires TLS.
//   - PGSERVICE, which Npgsql ignores, must not be set. The other PG… variables,
//     .pgpass and .postgresql count only where Npgsql reads them.
//   - With Active Directory Default, a User ID must also be in AZURE_CLIENT_ID.
//   - SQL Server's Encrypt=False encrypts if the server can. It checks the
//     certificate only for an Entra sign-in, even if the server forces encryption.
//   - No certificate is checked for revocation, and a setting that asks for that
//     is refused. So are client certificates in PFX files, LocalDB, named pipes,
//     Always Encrypted, encrypted SQLite and |DataDirectory|, among others.
//
// A new SQLite file is private to its owner. An account that may only read the
// file leaves no WAL files behind; after some crashes, its reads fail until the
// owner has opened the database.
//
// A SQLite file whose own name reads as a connection string is opened if it
// exists, with a warning. To create one, start its path with ./ or /.
func Open(ctx context.Context, url string) (*Repository, error) {
	d := dialects[storeurl.Scheme(url)]
	if d == nil {
		return nil, fmt.Errorf("%w: a SQL store is a URL or a connection string that starts with postgres://, mysql://, sqlserver://, "+
			"postgres:, mysql:, sqlserver: or sqlite: as its prefix", core.ErrMisconfigured)
	}
	var s source
	hide := func(err error) error { return redact.Scrub(err, s.secrets...) }
	if err := s.read(ctx, d, url); err != nil {
		// Only the text is kept, because the fields of a client's error may hold its address whole.
		return nil, contract.Misconfigured("%s", hide(err).Error())
	}
	options, err := layoutOptions(s.params)
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	// A ring is read about once a minute. A fleet should not hold connections meanwhile.
	connector, idle := firstToAnswer(s.connectors), 2
	if s.file != nil { // a kept connection would go on reading a file that was replaced
		connector, idle = connectToFile(s.connectors), 0
	}
	db := sql.OpenDB(connector)
	db.SetMaxIdleConns(idle)
	db.SetConnMaxIdleTime(20 * time.Second)
	r, err := New(db, d.name, options)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	r.place, r.label, r.file, r.hide, r.ownsDB, r.connections = s.place, s.label, s.file, hide, true, semaphore.NewWeighted(4)
	return r, nil
}

// read tells a URL from a connection string.
func (s *source) read(ctx context.Context, d *dialect, raw string) error {
	prefix, text, _ := strings.Cut(raw, ":")
	if d.name != SQLite {
		// The variable that usually holds a connection string may hold a URL.
		if inner := userfile.Trim(text); dialects[storeurl.Scheme(inner)] == d {
			return s.read(ctx, d, inner)
		}
		if strings.HasPrefix(text, "/") || !strings.Contains(text, "=") {
			return s.readURL(d, raw)
		}
	} else if !isSQLiteConnectionString(text) {
		return s.readURL(d, raw)
	} else if s.readMisnamedFile(ctx, d, raw) {
		return nil
	}
	return s.readConnectionString(d, strings.ToLower(prefix), text)
}

var layoutParams = []string{"create", "id_column", "name_column", "naming", "schema", "table", "xml_column"}

func (s *source) readURL(d *dialect, raw string) error {
	address, err := storeurl.Parse(raw)
	switch {
	case err != nil:
		return err
	case storeurl.LooksLikeConnectionString(address.Opaque + address.Host + address.Path):
		return errors.New("the URL has a connection string in it; give the password as USER:PASSWORD@HOST, " +
			"or put the whole connection string straight after " + address.Scheme + ":")
	case d.name != SQLite && !strings.HasPrefix(raw[len(address.Scheme):], "://"):
		return fmt.Errorf("the URL must start with %s://, and a connection string has the form NAME=VALUE;NAME=VALUE", address.Scheme)
	case d.name == SQLServer: // whose parameters are written in any case
		address.RawQuery = parameterName().ReplaceAllStringFunc(address.RawQuery, strings.ToLower)
	}
	s.label = storeurl.Redact(raw)
	return s.openURL(d, address)
}

var parameterName = lazy.Regexp(`(^|&)[^&=]*=`)

func (s *source) openURL(d *dialect, address *url.URL) (err error) {
	if s.params, err = storeurl.Query(address.RawQuery, slices.Concat(layoutParams, d.urlParams)...); err != nil {
		return err
	}
	password, _ := address.User.Password()
	s.secrets = []string{password, s.params["password"], s.params["sslpassword"]}
	return d.openURL(s, address)
}

// readMisnamedFile keeps the ring of a program whose SQLite connection string was once taken for a path.
func (s *source) readMisnamedFile(ctx context.Context, d *dialect, raw string) (exists bool) {
	var found source
	if address, err := storeurl.Parse(raw); err != nil || found.openURL(d, address) != nil {
		return false
	}
	if _, err := os.Lstat(found.path); err != nil {
		return false
	}
	*s = found
	s.label = "sqlite:" + s.file.String()
	contract.Logger(ctx).WarnContext(ctx, "the store reads as a connection string, but a SQLite file of that very name exists and is used; "+
		"it is not the file that .NET opens, so migrate the ring and move this file away", "store", s.label)
	return true
}

// layoutOptions reads the parameters that choose the table.
func layoutOptions(params storeurl.Params) (Option, error) {
	for _, name := range layoutParams {
		switch value, given := params[name]; {
		case !given || value != "":
		case name == "id_column" || name == "name_column":
			params[name] = NoColumn
		default: // an unset variable in ?table=$TABLE must not select another ring
			return nil, fmt.Errorf("the parameter %q is empty", name)
		}
	}
	snake := params["naming"] == "snake"
	if !snake && params["naming"] != "" {
		return nil, errors.New(`the parameter "naming" must be snake, or be left out`)
	}
	create, err := params.Bool("create")
	return func(l *layout) {
		l.schema, l.table, l.snake, l.create = params["schema"], params["table"], snake, create
		l.id, l.name, l.xml = params["id_column"], params["name_column"], params["xml_column"]
	}, err
}

// pick returns those of the named parameters that were given.
func pick(params storeurl.Params, names []string) url.Values {
	picked := url.Values{}
	for _, name := range names {
		if value, given := params[name]; given {
			picked.Set(name, value)
		}
	}
	return picked
}
