package sql

import (
	"cmp"
	"crypto/fips140"
	"errors"
	"net"
	"net/url"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

var mysqlClientParams = []string{"allowCleartextPasswords", "readTimeout", "serverPubKey", "timeout", "tls", "writeTimeout"}

func openMySQL(s *source, address *url.URL) (err error) {
	server := mysqlServer{
		login: address.User, host: address.Hostname(), port: address.Port(), socket: s.params["socket"],
		database: strings.Trim(address.Path, "/"), params: pick(s.params, mysqlClientParams),
	}
	switch {
	case server.database == "":
		return errors.New("the URL names no database; write mysql://USER:PASSWORD@HOST/DATABASE")
	case server.host == "" && server.socket == "":
		return errors.New("the URL names neither a host nor a socket")
	case strings.ContainsAny(address.Host+server.socket, "()@"):
		return errors.New("the host or socket has one of ( ) @; write mysql://USER:PASSWORD@HOST/DATABASE")
	}
	if server.tls, err = mysqlTLSOf(s.params); err != nil {
		return err
	}
	return s.addMySQL(server)
}

// mysqlTLSOf also takes ssl-mode, which is in the URLs that hosting services hand out.
func mysqlTLSOf(params storeurl.Params) (mysqlTLS, error) {
	t := mysqlTLS{authority: params["ssl-ca"], certificate: params["ssl-cert"], key: params["ssl-key"]}
	files := pick(params, []string{"ssl-ca", "ssl-cert", "ssl-key"})
	for name := range files {
		if params[name] == "" {
			return t, errors.New("the URL parameter " + name + " is empty")
		}
	}
	named, hasTLS := params["tls"]
	mode, hasMode := params["ssl-mode"]
	builtIn := builtInTLSModes[strings.ToLower(named)]
	switch t.mode = cmp.Or(builtIn, named); {
	case hasMode && hasTLS:
		return t, errors.New("the URL has both tls and ssl-mode")
	case hasMode:
		mode = strings.ToUpper(mode)
		t.anyName = mode == "VERIFY_CA" && t.authority != "" // any host can get a certificate from a public authority
		t.mode = map[string]string{
			"DISABLED": tlsOff, "PREFERRED": tlsPreferred, "REQUIRED": tlsUnverified, "VERIFY_CA": tlsVerified, "VERIFY_IDENTITY": tlsVerified,
		}[mode]
		if t.mode == "" {
			return t, errors.New(`the URL parameter "ssl-mode" must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY`)
		}
	case named == "" && t.authority != "":
		t.mode = tlsVerified
	case builtIn == "" && len(files) > 0: // a registered configuration may check nothing
		return t, errors.New("with ssl-ca, ssl-cert or ssl-key, the URL parameter tls must be true, skip-verify, preferred or false")
	}
	return t, nil
}

// A mysqlServer is all that it takes to connect to one.
type mysqlServer struct {
	login              *url.Userinfo
	host, port, socket string
	database           string
	params             url.Values // the client's own
	tls                mysqlTLS
}

// dsn writes the client's own form of address, USER:PASSWORD@tcp(HOST)/DATABASE.
func (s mysqlServer) dsn() string {
	place := "tcp(" + net.JoinHostPort(s.host, cmp.Or(s.port, "3306")) + ")"
	if s.socket != "" {
		place = "unix(" + s.socket + ")"
	}
	s.params.Set("tls", s.tls.effectiveMode())
	password, _ := s.login.Password()
	if fips140.Enforced() && password != "" { // the client would panic at SHA-1, and never close its socket
		s.params.Set("allowNativePasswords", "false")
	}
	return s.login.Username() + ":" + password + "@" + place + "/" + url.PathEscape(s.database) + "?" + s.params.Encode()
}

func (s *source) addMySQL(servers ...mysqlServer) error {
	for _, server := range servers {
		if strings.Contains(server.login.Username(), ":") {
			return errors.New("the MySQL client cannot take a user name with a colon")
		}
		connector, err := linkedClient("mysql", "github.com/go-sql-driver/mysql", server.dsn())
		if err == nil {
			err = server.tls.applyTo(connector)
		}
		if err != nil {
			return err
		}
		s.connectors, s.schema = append(s.connectors, connector), server.database
		s.servers = append(s.servers, cmp.Or(server.socket, contract.Server(server.host, cmp.Or(server.port, "3306"))))
	}
	return nil
}
