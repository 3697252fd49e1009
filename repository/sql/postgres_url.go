package sql

import (
	"cmp"
	"crypto/x509"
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
)

var postgresParams = []string{
	"application_name", "channel_binding", "connect_timeout", "dbname", "host", "options", "passfile",
	"password", "port", "require_auth", "search_path", "service", "sslcert", "sslkey", "sslmode",
	"sslnegotiation", "sslpassword", "sslrootcert", "sslsni", "target_session_attrs", "user",
}

func openPostgres(s *source, address *url.URL) error {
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
	return s.addPostgres(address.String(), nil, false)
}

// addPostgres takes an address in either of pgx's forms, and any authorities to trust in
// place of those that it names. With orAnyRole, a host in the wrong role will do if no other answers.
func (s *source) addPostgres(address string, roots *x509.CertPool, orAnyRole bool) error {
	config, err := pgx.ParseConfig(address)
	if unparsed, ok := errors.AsType[*pgconn.ParseConfigError](err); ok {
		unparsed.ConnString = "the store's settings"
	}
	if err != nil {
		return err
	}
	s.database, s.schema, s.secrets = cmp.Or(config.Database, config.User), firstSchema(config.RuntimeParams), append(s.secrets, config.Password)
	config.DefaultQueryExecMode = pgx.QueryExecModeExec // a named prepared statement does not survive a transaction pooler
	config.DialFunc = dialer(config.DialFunc).DialContext
	// Given one host at a time, pgx would settle for the first.
	if reflect.ValueOf(config.ValidateConnect).Pointer() == reflect.ValueOf(pgconn.ValidateConnectTargetSessionAttrsPreferStandby).Pointer() {
		config.ValidateConnect, orAnyRole = pgconn.ValidateConnectTargetSessionAttrsStandby, true
	}
	s.addEachHost(*config, roots)
	if orAnyRole {
		config.ValidateConnect = nil
		s.addEachHost(*config, roots)
	}
	return nil
}

// addEachHost gives each host a connector of its own. Pgx could go through them
// itself, but its time limit starts afresh at each of a host's addresses.
func (s *source) addEachHost(config pgx.ConnConfig, roots *x509.CertPool) {
	// A host is listed twice if it is tried both with TLS and without.
	ways := append([]*pgconn.FallbackConfig{{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}}, config.Fallbacks...)
	for i, way := range ways {
		if roots != nil && way.TLSConfig != nil {
			way.TLSConfig.RootCAs = roots
		}
		elsewhere := func(other *pgconn.FallbackConfig) bool { return other.Host != way.Host || other.Port != way.Port }
		if i == 0 || elsewhere(ways[i-1]) {
			config.Host, config.Port, config.TLSConfig = way.Host, way.Port, way.TLSConfig
			config.Fallbacks = slices.DeleteFunc(slices.Clone(ways[i+1:]), elsewhere)
			s.connectors = append(s.connectors, stdlib.GetConnector(config))
			s.servers = append(s.servers, contract.Server(way.Host, fmt.Sprint(way.Port)))
		}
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
