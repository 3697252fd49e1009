package sql

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

var postgresParams = []string{
	"application_name", "channel_binding", "connect_timeout", "dbname", "host", "options", "passfile",
	"password", "port", "require_auth", "search_path", "service", "sslcert", "sslkey", "sslmode",
	"sslnegotiation", "sslpassword", "sslrootcert", "sslsni", "target_session_attrs", "user",
}

func openPostgres(address *url.URL) (source, error) {
	params, options, err := readQuery(address.RawQuery, postgresParams)
	if err != nil {
		return source{}, err
	}
	secrets := secretsOf(address, params["password"], params["sslpassword"])

	// The client's parameters go on as they were written: to it, + is no space.
	var kept []string
	for pair := range strings.SplitSeq(address.RawQuery, "&") {
		name, value, _ := strings.Cut(pair, "=")
		if name, _ = url.QueryUnescape(name); slices.Contains(postgresParams, name) {
			kept = append(kept, name+"="+value)
		}
	}
	forClient := *address
	forClient.RawQuery = strings.Join(kept, "&")
	if forClient.Path == "" {
		forClient.Path = "/" // or the client takes an @ in the query for the end of a password
	}
	config, err := parsePostgres(forClient.String(), "the URL")
	if err != nil {
		return source{}, hideAll(err, secrets)
	}
	return source{place: postgresPlace(config), connector: stdlib.GetConnector(*config), dialect: PostgreSQL, options: options, secrets: append(secrets, config.Password)}, nil
}

// parsePostgres's error has what in place of the address.
func parsePostgres(address, what string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(address)
	if unparsed, ok := errors.AsType[*pgconn.ParseConfigError](err); ok {
		unparsed.ConnString = what
	}
	if err != nil {
		return nil, err
	}
	// A named prepared statement does not survive a transaction pooler.
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	return config, nil
}

func postgresPlace(config *pgx.ConnConfig) place {
	_, option, _ := strings.Cut(config.RuntimeParams["options"], "search_path=")
	option, _, _ = strings.Cut(option, " ")
	schema, _, _ := strings.Cut(cmp.Or(config.RuntimeParams["search_path"], option, "public"), ",")
	if !strings.Contains(schema, `"`) {
		schema = strings.ToLower(schema)
	}
	p := place{database: cmp.Or(config.Database, config.User), schema: strings.Trim(schema, `" `)}
	for _, host := range append(config.Fallbacks, &pgconn.FallbackConfig{Host: config.Host, Port: config.Port}) {
		p.servers = append(p.servers, contract.Server(host.Host, fmt.Sprint(host.Port)))
	}
	return p
}
