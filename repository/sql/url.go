package sql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/storeurl"
)

func init() {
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

// A source is what a URL stands for.
type source struct {
	db      *sql.DB
	dialect Dialect
	options []Option
	secrets []string
	file    sqliteFile
}

// Open returns the store that a URL names, without connecting to it yet.
//
// Every URL takes the parameters schema, table, id_column, name_column,
// xml_column, naming=snake and create=true, which match the options. It also
// takes its client's usual parameters for TLS, timeouts and signing in. Any
// other is refused.
func Open(_ context.Context, url string) (*Repository, error) {
	s, err := openSource(url)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", core.ErrMisconfigured, err)
	}
	r, err := New(s.db, s.dialect, s.options...)
	if err != nil {
		return nil, errors.Join(err, s.db.Close())
	}
	// A ring is read about once a minute. A fleet should not hold connections meanwhile.
	s.db.SetMaxOpenConns(4)
	s.db.SetConnMaxIdleTime(20 * time.Second)
	if s.file != "" {
		s.db.SetMaxIdleConns(0) // a kept connection would go on reading a file that was replaced
	}
	r.label, r.file, r.ownsDB = storeurl.Redact(url), s.file, true
	r.hide = func(err error) error { return storeurl.Scrub(err, s.secrets...) }
	return r, nil
}

func openSource(raw string) (source, error) {
	scheme := storeurl.Scheme(raw)
	open, ok := openers[scheme]
	if !ok {
		return source{}, errors.New("a SQL URL starts with postgres://, mysql://, sqlite: or sqlserver://")
	}
	address, err := storeurl.Parse(raw)
	switch {
	case err != nil:
		return source{}, err
	case storeurl.LooksLikeConnectionString(address.Opaque + address.Host + address.Path):
		return source{}, errors.New("the URL has a connection string in it; give the password as USER:PASSWORD@HOST")
	case scheme != "sqlite" && !strings.HasPrefix(raw[len(scheme):], "://"):
		return source{}, fmt.Errorf("the URL must start with %s://", scheme)
	}
	return open(address)
}

var layoutParams = []string{"create", "id_column", "name_column", "naming", "schema", "table", "xml_column"}

// readQuery returns all of a URL's parameters, and the options that they ask for.
func readQuery(rawQuery string, clientParams []string) (storeurl.Params, []Option, error) {
	params, err := storeurl.Query(rawQuery, slices.Concat(layoutParams, clientParams)...)
	if err != nil {
		return nil, nil, err
	}
	for _, name := range layoutParams {
		// An unset variable in ?table=$TABLE must not select another ring.
		if value, given := params[name]; given && value == "" {
			return nil, nil, fmt.Errorf("the URL parameter %q is empty", name)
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
		return nil, nil, errors.New(`the URL parameter "naming" must be snake, or be left out`)
	}
	create, err := params.Bool("create")
	if create {
		options = append(options, WithCreate())
	}
	return params, options, err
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
	return errors.New(storeurl.Scrub(err, secrets...).Error())
}

func openClient(driverName, importPath, dsn string, secrets []string) (*sql.DB, error) {
	if !slices.Contains(sql.Drivers(), driverName) {
		return nil, fmt.Errorf("the %s client is not linked into this program; add: import _ %q", driverName, importPath)
	}
	db, err := sql.Open(driverName, dsn)
	if err != nil {
		return nil, hideAll(err, secrets)
	}
	return db, nil
}
