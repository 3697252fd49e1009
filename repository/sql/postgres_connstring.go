package sql

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

// The settings whose values pgx takes as they are.
var npgsqlToPgx = map[string]string{
	"Username": "user", "Password": "password", "Passfile": "passfile", "Application Name": "application_name",
	"Search Path": "search_path", "Options": "options", "Kerberos Service Name": "krbsrvname",
	"Root Certificate": "sslrootcert", "SSL Certificate": "sslcert", "SSL Key": "sslkey", "SSL Password": "sslpassword",
}

func openNpgsql(s *source, settings adonet.Settings) error {
	params, err := npgsqlParams(settings)
	if err != nil {
		return err
	}
	preferPrimary := params["target_session_attrs"] == "prefer-primary" // which pgx lacks
	if preferPrimary {
		params["target_session_attrs"] = "primary"
	}
	var roots *x509.CertPool
	if authority := params["sslrootcert"]; authority != "" {
		params["sslrootcert"] = "" // pgx cannot read a file as Windows saves it
		if roots, err = userfile.Authorities(authority); err != nil {
			return fmt.Errorf(`cannot read the setting "Root Certificate": %w`, err)
		}
	}
	var address string
	for name, value := range params {
		address += name + "='" + strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(value) + "' "
	}
	return s.addPostgres(address, roots, preferPrimary)
}

// npgsqlParams spells out Npgsql's defaults, or pgx would take them from
// variables such as PGDATABASE and PGSSLMODE, which Npgsql does not read.
func npgsqlParams(settings adonet.Settings) (map[string]string, error) {
	hosts, ports, err := npgsqlHosts(settings)
	switch {
	case err != nil:
		return nil, err
	// Pgx cannot be made to read these two variables as Npgsql does.
	case os.Getenv("PGSERVICE") != "":
		return nil, errors.New("the variable PGSERVICE is set; Npgsql ignores it, and here its service could change the account " +
			"or the search path, so unset it")
	case settings["GSS Encryption Mode"] == "" && strings.EqualFold(os.Getenv("PGGSSENCMODE"), "require"):
		return nil, adonet.Refuse("PGGSSENCMODE=require", adonet.NoGSSEncryption)
	}
	params := map[string]string{
		"host": strings.Join(hosts, ","), "port": strings.Join(ports, ","),
		"dbname":               cmp.Or(settings["Database"], settings["Username"], os.Getenv("PGUSER")),
		"connect_timeout":      cmp.Or(settings["Timeout"], "15"),
		"channel_binding":      strings.ToLower(cmp.Or(settings["Channel Binding"], "prefer")),
		"sslnegotiation":       strings.ToLower(cmp.Or(settings["SSL Negotiation"], os.Getenv("PGSSLNEGOTIATION"), "postgres")),
		"target_session_attrs": strings.ToLower(cmp.Or(settings["Target Session Attributes"], os.Getenv("PGTARGETSESSIONATTRS"), "any")),

		"sslcertmode": "allow", "sslsni": "1", "sslpassword": "", "min_protocol_version": "", "max_protocol_version": "",
	}
	for setting, param := range npgsqlToPgx {
		if value, given := settings[setting]; given {
			params[param] = value
		}
	}
	if methods := cmp.Or(settings["Require Auth"], os.Getenv("PGREQUIREAUTH")); methods != "" {
		params["require_auth"] = strings.NewReplacer("scramsha256", "scram-sha-256", " ", "").Replace(strings.ToLower(methods))
	}

	mode := strings.Replace(strings.ToLower(cmp.Or(settings["SSL Mode"], "prefer")), "verify", "verify-", 1)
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
	for entry := range strings.SplitSeq(settings["Host"], ",") {
		entry = strings.TrimSpace(entry)
		host, port, splitErr := net.SplitHostPort(entry)
		if splitErr != nil || filepath.IsAbs(entry) {
			host, port = entry, cmp.Or(settings["Port"], "5432")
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
