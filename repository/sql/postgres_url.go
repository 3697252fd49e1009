package sql

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"reflect"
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
		s.addPostgres(config, false)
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

// everyWay lists each host in order, and twice if it is tried both with TLS and without.
func everyWay(config *pgx.ConnConfig) []*pgconn.FallbackConfig {
	return append([]*pgconn.FallbackConfig{{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}}, config.Fallbacks...)
}

// addPostgres adds a connector for each host. Pgx could go through them itself,
// but its time limit starts afresh at each of a host's addresses. With orAnyHost, they
// are all tried again, without regard to their role.
func (s *source) addPostgres(config *pgx.ConnConfig, orAnyHost bool) {
	if reflect.ValueOf(config.ValidateConnect).Pointer() == reflect.ValueOf(pgconn.ValidateConnectTargetSessionAttrsPreferStandby).Pointer() {
		config.ValidateConnect, orAnyHost = pgconn.ValidateConnectTargetSessionAttrsStandby, true
	}
	s.database, s.schema, s.secrets = cmp.Or(config.Database, config.User), firstSchema(config.RuntimeParams), append(s.secrets, config.Password)
	ways := everyWay(config)
	for i, way := range ways {
		elsewhere := func(other *pgconn.FallbackConfig) bool { return other.Host != way.Host || other.Port != way.Port }
		if i == 0 || elsewhere(ways[i-1]) {
			own := *config
			own.Host, own.Port, own.TLSConfig, own.Fallbacks = way.Host, way.Port, way.TLSConfig, slices.DeleteFunc(slices.Clone(ways[i+1:]), elsewhere)
			own.DefaultQueryExecMode = pgx.QueryExecModeExec // a named prepared statement does not survive a transaction pooler
			own.DialFunc = dialer(config.DialFunc).DialContext
			s.connectors, s.servers = append(s.connectors, stdlib.GetConnector(own)), append(s.servers, contract.Server(way.Host, fmt.Sprint(way.Port)))
		}
	}
	if orAnyHost {
		config.ValidateConnect = nil
		s.addPostgres(config, false)
	}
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
