package sql

import (
	"cmp"
	"crypto/tls"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

func openMySQLConnector(s *source, settings adonet.Settings) error {
	servers, err := mysqlServersOf(settings)
	if err != nil {
		return err
	}
	return s.addMySQL(servers...)
}

func mysqlServersOf(settings adonet.Settings) (servers []mysqlServer, err error) {
	server := mysqlServer{
		login: url.UserPassword(settings["User ID"], settings["Password"]),
		port:  settings["Port"], database: settings["Database"],
		params: url.Values{"timeout": {cmp.Or(settings["Connection Timeout"], "15") + "s"}},
	}
	if server.tls, err = mysqlConnectorTLS(settings); err != nil {
		return nil, err
	}
	place := settings["Server"]
	isSocket := settings["Connection Protocol"] == "UnixSocket" || strings.HasPrefix(place, "/") || strings.HasPrefix(place, "./")
	// Sign-in with a cloud's token needs this. As in .NET, the password never crosses a network without TLS.
	if mode := server.tls.effectiveMode(); isSocket || mode == tlsVerified || mode == tlsUnverified {
		server.params.Set("allowCleartextPasswords", "true")
	}
	if isSocket {
		if place == "" || strings.ContainsAny(place, "()@") {
			return nil, errors.New(`the setting "Server" must be the path of a socket, without ( ) or @`)
		}
		server.socket = place
		return []mysqlServer{server}, nil
	}
	for entry := range strings.SplitSeq(place, ",") {
		if server.host, err = hostIn("Server", entry); err != nil {
			return nil, err
		}
		servers = append(servers, server)
	}
	return servers, nil
}

func mysqlConnectorTLS(settings adonet.Settings) (mysqlTLS, error) {
	t := mysqlTLS{mode: tlsPreferred, authority: settings["SSL CA"], certificate: settings["SSL Cert"], key: settings["SSL Key"]}
	noKeyRetrieval := settings["Allow Public Key Retrieval"] == "False"
	switch settings["SSL Mode"] {
	case "", "Preferred":
		if noKeyRetrieval { // only under TLS does the Go client never ask for the key
			t.mode = tlsUnverified
		}
	case "None":
		t.mode = tlsOff
		if noKeyRetrieval {
			return t, adonet.Refuse("Allow Public Key Retrieval=False", "without TLS, the Go client asks for the server's key; use SSL Mode=VerifyFull")
		}
	case "Required":
		t.mode = tlsUnverified
	case "VerifyCA":
		t.mode, t.anyName = tlsVerified, true
	case "VerifyFull":
		t.mode = tlsVerified
		if settings["Skip Certificate Revocation Check"] == "False" {
			return t, adonet.Refuse("Skip Certificate Revocation Check=False", adonet.NoRevocation)
		}
	}
	var err error
	if list, given := settings["TLS Version"]; given {
		t.minVersion, t.maxVersion, err = tlsVersionsIn(list)
	}
	return t, err
}

// tlsVersionsIn reads a list such as "TLS 1.2, Tls13". It never allows a version before 1.2.
func tlsVersionsIn(list string) (lowest, highest uint16, err error) {
	var versions []uint16
	for name := range strings.SplitSeq(strings.NewReplacer(" ", "", ".", "", "v", "").Replace(strings.ToLower(list)), ",") {
		switch name {
		case "tls", "tls1", "tls10", "tls11":
		case "tls12":
			versions = append(versions, tls.VersionTLS12)
		case "tls13":
			versions = append(versions, tls.VersionTLS13)
		default:
			return 0, 0, errors.New(`the setting "TLS Version" must be a list such as TLS 1.2,TLS 1.3`)
		}
	}
	if len(versions) == 0 {
		return 0, 0, adonet.Refuse("TLS Version", "it must allow TLS 1.2 or TLS 1.3")
	}
	return slices.Min(versions), slices.Max(versions), nil
}
