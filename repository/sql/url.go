package sql

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/redact"
)

func init() {
	contract.Describe(described.facts)
	for scheme := range openers {
		core.RegisterRepository(scheme, func(ctx context.Context, url string) (core.RepositoryCloser, error) {
			repository, err := Open(ctx, url)
			if err != nil {
				return nil, err
			}
			return repository, nil
		})
	}
}

var openers = map[string]func(*url.URL) (source, error){
	"postgres":   openPostgres,
	"postgresql": openPostgres,
	"mysql":      openMySQL,
	"sqlite":     openSQLite,
	"sqlserver":  openSQLServer,
}

// A source is what a URL or a connection string stands for.
type source struct {
	place
	connector driver.Connector
	label     string
	dialect   Dialect
	options   []Option
	secrets   []string
	file      *sqliteFile
}

// Open returns the store that a URL or a .NET connection string names, without
// connecting to it yet.
//
// Every URL takes the parameters schema, table, id_column, name_column,
// xml_column, naming=snake and create=true, which match the options. It also
// takes its client's usual parameters for TLS, timeouts and signing in. Any
// other is refused:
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
//     named instance is the path, as in HOST/SQLEXPRESS.
//
// The store uses at most four connections, and closes one that has been idle
// for 20 seconds.
//
// A connection string follows postgres:, mysql:, sqlserver: or sqlite:, and is
// read as Npgsql, MySqlConnector, SqlClient or Microsoft.Data.Sqlite reads it.
// The parameters above are further settings in it. It differs from .NET in this:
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
//   - No certificate is checked for revocation.
//
// A SQLite file whose own name reads as a connection string is opened if it
// exists, with a warning. To create one, start its path with ./ or /.
func Open(ctx context.Context, url string) (*Repository, error) {
	s, err := openSource(ctx, url)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", core.ErrMisconfigured, err)
	}
	db := sql.OpenDB(s.connector)
	r, err := New(db, s.dialect, s.options...)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	// A ring is read about once a minute. A fleet should not hold connections meanwhile.
	db.SetMaxOpenConns(4)
	db.SetConnMaxIdleTime(20 * time.Second)
	if s.file != nil {
		db.SetMaxIdleConns(0) // a kept connection would go on reading a file that was replaced
	}
	r.label, r.file, r.ownsDB = s.label, s.file, true
	r.location = s.locate(s.dialect, r.layout)
	r.hide = func(err error) error { return redact.Scrub(err, s.secrets...) }
	return r, nil
}

func openSource(ctx context.Context, raw string) (source, error) {
	scheme := storeurl.Scheme(raw)
	if _, ok := openers[scheme]; !ok {
		return source{}, errNoPrefix
	}
	text := raw[len(scheme)+1:]
	if !isConnectionString(scheme, text) {
		s, err := openURL(scheme, raw)
		s.label = storeurl.Redact(raw)
		return s, err
	}
	if scheme == "sqlite" {
		if s, exists := openMisnamedFile(ctx, raw); exists {
			return s, nil
		}
	}
	return openConnectionString(scheme, text)
}

func openURL(scheme, raw string) (source, error) {
	address, err := storeurl.Parse(raw)
	switch {
	case err != nil:
		return source{}, err
	case storeurl.LooksLikeConnectionString(address.Opaque + address.Host + address.Path):
		return source{}, errors.New("the URL has a connection string in it; give the password as USER:PASSWORD@HOST, " +
			"or put the whole connection string straight after " + scheme + ":")
	case scheme != "sqlite" && !strings.HasPrefix(raw[len(scheme):], "://"):
		return source{}, fmt.Errorf("the URL must start with %s://, and a connection string has the form NAME=VALUE;NAME=VALUE", scheme)
	}
	return openers[scheme](address)
}

var layoutParams = []string{"create", "id_column", "name_column", "naming", "schema", "table", "xml_column"}

// readQuery returns all of a URL's parameters, and the options that they ask for.
func readQuery(rawQuery string, clientParams []string) (storeurl.Params, []Option, error) {
	params, err := storeurl.Query(rawQuery, slices.Concat(layoutParams, clientParams)...)
	if err != nil {
		return nil, nil, err
	}
	options, err := layoutOptions(params, "URL parameter")
	return params, options, err
}

// layoutOptions calls a parameter by the noun in its errors.
func layoutOptions(params storeurl.Params, noun string) ([]Option, error) {
	for _, name := range layoutParams {
		// An unset variable in ?table=$TABLE must not select another ring.
		if value, given := params[name]; given && value == "" {
			return nil, fmt.Errorf("the %s %q is empty", noun, name)
		}
	}
	options := []Option{
		WithSchema(params["schema"]),
		WithTable(params["table"]),
		WithColumns(params["id_column"], params["name_column"], params["xml_column"]),
	}
	switch params["naming"] {
	case "":
	case "snake":
		options = append(options, WithSnakeCase())
	default:
		return nil, fmt.Errorf(`the %s "naming" must be snake, or be left out`, noun)
	}
	create, err := params.Bool("create")
	if err != nil {
		return nil, fmt.Errorf(`the %s "create" must be true or false`, noun)
	}
	if create {
		options = append(options, WithCreate())
	}
	return options, nil
}

func pick(params storeurl.Params, names []string) url.Values {
	picked := url.Values{}
	for _, name := range names {
		if value, given := params[name]; given {
			picked.Set(name, value)
		}
	}
	return picked
}

func secretsOf(address *url.URL, others ...string) []string {
	password, _ := address.User.Password()
	return append(others, password)
}

// hideAll keeps only the text of a client's complaint about its address,
// because the error's fields may hold that address whole.
func hideAll(err error, secrets []string) error {
	return errors.New(redact.Scrub(err, secrets...).Error())
}
