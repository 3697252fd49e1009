package sql

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

var postgresParams = []string{
	"application_name", "channel_binding", "connect_timeout", "dbname", "host", "options", "passfile",
	"password", "port", "require_auth", "search_path", "service", "sslcert", "sslkey", "sslmode",
	"sslnegotiation", "sslpassword", "sslrootcert", "sslsni", "target_session_attrs", "user",
}

func openPostgres(s *source, address *url.URL, _ storeurl.Params) error {
	// The client's parameters go on as they were written: to it, + is no space.
	var kept []string
	for pair := range strings.SplitSeq(address.RawQuery, "&") {
		name, value, _ := strings.Cut(pair, "=")
		if name, _ = url.QueryUnescape(name); slices.Contains(postgresParams, name) {
			kept = append(kept, name+"="+value)
		}
	}
	address.RawQuery = strings.Join(kept, "&")
	address.Path = cmp.Or(address.Path, "/") // or the client takes an @ in the query for the end of a password
	config, err := parsePostgres(address.String(), "the URL")
	if err == nil {
		s.addPostgres(config)
	}
	return err
}

// parsePostgres's error has what in place of the address.
func parsePostgres(address, what string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(address)
	if unparsed, ok := errors.AsType[*pgconn.ParseConfigError](err); ok {
		unparsed.ConnString = what
	}
	return config, err
}

func everyHost(config *pgx.ConnConfig) []*pgconn.FallbackConfig {
	return append(config.Fallbacks, &pgconn.FallbackConfig{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig})
}

// addPostgres adds one connector for all of the hosts, which pgx goes through itself.
func (s *source) addPostgres(config *pgx.ConnConfig) {
	hosts := map[string]bool{}
	for _, host := range everyHost(config) {
		hosts[contract.Server(host.Host, fmt.Sprint(host.Port))] = true
	}
	s.servers, s.database, s.schema = slices.Collect(maps.Keys(hosts)), cmp.Or(config.Database, config.User), firstSchema(config.RuntimeParams)
	s.secrets = append(s.secrets, config.Password)

	own := *config
	own.DefaultQueryExecMode = pgx.QueryExecModeExec // a named prepared statement does not survive a transaction pooler
	own.DialFunc = dialer(config.DialFunc).DialContext
	s.connectors = append(s.connectors, stdlib.GetConnector(own, stdlib.OptionBeforeConnect(func(ctx context.Context, next *pgx.ConnConfig) error {
		limit := share(ctx, len(hosts))
		next.ConnectTimeout = min(cmp.Or(next.ConnectTimeout, limit), limit) // for each host's whole handshake
		return nil
	})))
}

// firstSchema returns the start of the search path.
func firstSchema(params map[string]string) string {
	_, option, _ := strings.Cut(params["options"], "search_path=")
	option, _, _ = strings.Cut(option, " ")
	schema, _, _ := strings.Cut(cmp.Or(params["search_path"], option, "public"), ",")
	if !strings.Contains(schema, `"`) {
		schema = strings.ToLower(schema)
	}
	return strings.Trim(schema, `" `)
}
