package sql

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

// The settings whose values pgx takes as they are.
var npgsqlToPgx = map[string]string{
	"Username": "user", "Password": "password", "Passfile": "passfile", "Application Name": "application_name",
	"Search Path": "search_path", "Options": "options", "Kerberos Service Name": "krbsrvname",
	"Root Certificate": "sslrootcert", "SSL Certificate": "sslcert", "SSL Key": "sslkey", "SSL Password": "sslpassword",
}

// Pgx lacks this one, so a primary is tried first, and then any host.
const preferPrimary = "prefer-primary"

func sessionTarget(settings adonet.Settings) string {
	return strings.ToLower(cmp.Or(settings.Get("Target Session Attributes"), os.Getenv("PGTARGETSESSIONATTRS"), "any"))
}

// checkNpgsqlVariables refuses the variables that pgx cannot be made to read as Npgsql does.
func checkNpgsqlVariables(settings adonet.Settings) error {
	switch {
	case os.Getenv("PGSERVICE") != "":
		return errors.New("the variable PGSERVICE is set; Npgsql ignores it, and here its service could change the account " +
			"or the search path, so unset it")
	case settings.Get("GSS Encryption Mode") == "" && strings.EqualFold(os.Getenv("PGGSSENCMODE"), "require"):
		return adonet.Refuse("PGGSSENCMODE=require", adonet.NoGSSEncryption)
	}
	return nil
}

func openNpgsql(settings adonet.Settings) (source, error) {
	config, err := npgsqlConfig(settings)
	if err != nil {
		return source{}, err
	}
	attempts := []driver.Connector{stdlib.GetConnector(*config)}
	if sessionTarget(settings) == preferPrimary {
		config.ValidateConnect = nil
		attempts = append(attempts, stdlib.GetConnector(*config))
	}
	return source{place: postgresPlace(config), connector: firstToAnswer(attempts), dialect: PostgreSQL, secrets: []string{config.Password}}, nil
}

func npgsqlConfig(settings adonet.Settings) (*pgx.ConnConfig, error) {
	params, err := npgsqlParams(settings)
	if err = cmp.Or(err, checkNpgsqlVariables(settings)); err != nil {
		return nil, err
	}
	if params["target_session_attrs"] == preferPrimary {
		params["target_session_attrs"] = "primary"
	}
	authority := params["sslrootcert"]
	if authority != "" {
		params["sslrootcert"] = "" // pgx cannot read a file as Windows saves it
	}
	var address strings.Builder
	escape := strings.NewReplacer(`\`, `\\`, `'`, `\'`)
	for name, value := range params {
		address.WriteString(name + "='" + escape.Replace(value) + "' ")
	}
	config, err := parsePostgres(address.String(), "the connection string")
	if err != nil || authority == "" {
		return config, err
	}
	return config, trustOnly(authority, config)
}

func trustOnly(authority string, config *pgx.ConnConfig) error {
	roots, err := userfile.Authorities(authority)
	if err != nil {
		return fmt.Errorf(`cannot read the setting "Root Certificate": %w`, err)
	}
	for _, host := range append([]*pgconn.FallbackConfig{{TLSConfig: config.TLSConfig}}, config.Fallbacks...) {
		if host.TLSConfig != nil {
			host.TLSConfig.RootCAs = roots
		}
	}
	return nil
}

// npgsqlParams spells out Npgsql's defaults, or pgx would take them from
// variables such as PGDATABASE and PGSSLMODE, which Npgsql does not read.
func npgsqlParams(settings adonet.Settings) (map[string]string, error) {
	hosts, ports, err := npgsqlHosts(settings)
	if err != nil {
		return nil, err
	}
	params := map[string]string{
		"host": strings.Join(hosts, ","), "port": strings.Join(ports, ","),
		"dbname":               cmp.Or(settings.Get("Database"), settings.Get("Username"), os.Getenv("PGUSER")),
		"connect_timeout":      cmp.Or(settings.Get("Timeout"), "15"),
		"channel_binding":      strings.ToLower(cmp.Or(settings.Get("Channel Binding"), "prefer")),
		"sslnegotiation":       strings.ToLower(cmp.Or(settings.Get("SSL Negotiation"), os.Getenv("PGSSLNEGOTIATION"), "postgres")),
		"target_session_attrs": sessionTarget(settings),

		"sslcertmode": "allow", "sslsni": "1", "sslpassword": "", "min_protocol_version": "", "max_protocol_version": "",
	}
	for setting, param := range npgsqlToPgx {
		if value, given := settings.Lookup(setting); given {
			params[param] = value
		}
	}
	if methods := cmp.Or(settings.Get("Require Auth"), os.Getenv("PGREQUIREAUTH")); methods != "" {
		params["require_auth"] = strings.NewReplacer("scramsha256", "scram-sha-256", " ", "").Replace(strings.ToLower(methods))
	}

	mode := strings.Replace(strings.ToLower(cmp.Or(settings.Get("SSL Mode"), "prefer")), "verify", "verify-", 1)
	switch {
	case strings.HasPrefix(mode, "verify"):
	case mode != "disable" && params["sslrootcert"] != "":
		mode = "verify-ca"
	default:
		params["sslrootcert"] = "" // not the one in the home directory
	}
	params["sslmode"] = mode

	if certificate := cmp.Or(params["sslcert"], os.Getenv("PGSSLCERT")); certificate != "" {
		if slices.Contains([]string{".pfx", ".p12"}, strings.ToLower(filepath.Ext(certificate))) {
			return nil, adonet.Refuse("SSL Certificate", "give the certificate and its key as PEM files, in SSL Certificate and SSL Key")
		}
		params["sslkey"] = cmp.Or(params["sslkey"], os.Getenv("PGSSLKEY"), certificate)
	}
	return params, nil
}

func npgsqlHosts(settings adonet.Settings) (hosts, ports []string, err error) {
	for entry := range strings.SplitSeq(settings.Get("Host"), ",") {
		entry = strings.TrimSpace(entry)
		host, port, splitErr := net.SplitHostPort(entry)
		if splitErr != nil || filepath.IsAbs(entry) {
			host, port = entry, cmp.Or(settings.Get("Port"), "5432")
		}
		if network, _ := pgconn.NetworkAddress(host, 0); network != "unix" {
			if host, err = hostIn("Host", host); err != nil {
				return nil, nil, err
			}
		}
		if port, err = portIn("Host", port); err != nil {
			return nil, nil, err
		}
		hosts, ports = append(hosts, host), append(ports, port)
	}
	return hosts, ports, nil
}
