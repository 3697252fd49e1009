package sql

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"net"
	"net/url"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

var (
	mysqlClientParams = []string{"allowCleartextPasswords", "readTimeout", "serverPubKey", "timeout", "tls", "writeTimeout"}
	mysqlOwnParams    = []string{"socket", "ssl-ca", "ssl-cert", "ssl-key", "ssl-mode"}
)

func openMySQL(address *url.URL) (source, error) {
	params, options, err := readQuery(address.RawQuery, append(mysqlOwnParams, mysqlClientParams...))
	if err != nil {
		return source{}, err
	}
	server := mysqlServer{
		login: address.User, host: address.Hostname(), port: address.Port(), socket: params["socket"],
		database: strings.Trim(address.Path, "/"), params: pick(params, mysqlClientParams),
	}
	switch {
	case server.database == "":
		return source{}, errors.New("the URL names no database; write mysql://USER:PASSWORD@HOST/DATABASE")
	case server.host == "" && server.socket == "":
		return source{}, errors.New("the URL names neither a host nor a socket")
	case strings.ContainsAny(address.Host+server.socket, "()@"):
		return source{}, errors.New("the host or socket has one of ( ) @; write mysql://USER:PASSWORD@HOST/DATABASE")
	}
	if server.tls, err = mysqlTLSOf(params); err != nil {
		return source{}, err
	}
	secrets := secretsOf(address)
	connector, err := server.connector()
	if err != nil {
		return source{}, hideAll(err, secrets)
	}
	return source{place: mysqlPlace(server), connector: connector, dialect: MySQL, options: options, secrets: secrets}, nil
}

// mysqlTLSOf also takes ssl-mode, which is in the URLs that hosting services hand out.
func mysqlTLSOf(params storeurl.Params) (mysqlTLS, error) {
	for _, name := range []string{"ssl-ca", "ssl-cert", "ssl-key"} {
		if value, given := params[name]; given && value == "" {
			return mysqlTLS{}, errors.New("the URL parameter " + name + " is empty")
		}
	}
	t := mysqlTLS{authority: params["ssl-ca"], certificate: params["ssl-cert"], key: params["ssl-key"]}
	mode, given := params["ssl-mode"]
	if !given {
		named, builtIn := builtInTLSMode(params["tls"])
		switch {
		case params["tls"] == "" && t.authority != "":
			named = tlsVerified
		case !builtIn && t != (mysqlTLS{}): // a registered configuration may check nothing
			return mysqlTLS{}, errors.New("with ssl-ca, ssl-cert or ssl-key, the URL parameter tls must be true, skip-verify, preferred or false")
		}
		t.mode = named
		return t, nil
	}
	if _, both := params["tls"]; both {
		return mysqlTLS{}, errors.New("the URL has both tls and ssl-mode")
	}
	switch strings.ToUpper(mode) {
	case "DISABLED":
		t.mode = tlsOff
	case "PREFERRED":
		t.mode = tlsPreferred
	case "REQUIRED":
		t.mode = tlsUnverified
	case "VERIFY_CA": // any host can get a certificate from a public authority
		t.mode, t.anyName = tlsVerified, t.authority != ""
	case "VERIFY_IDENTITY":
		t.mode = tlsVerified
	default:
		return mysqlTLS{}, errors.New(`the URL parameter "ssl-mode" must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY`)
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
	return s.login.Username() + ":" + password + "@" + place + "/" + url.PathEscape(s.database) + "?" + s.params.Encode()
}

func (s mysqlServer) connector() (driver.Connector, error) {
	if strings.Contains(s.login.Username(), ":") {
		return nil, errors.New("the MySQL client cannot take a user name with a colon")
	}
	connector, err := mysqlClient.connector(s.dsn())
	if err != nil {
		return nil, err
	}
	return connector, s.tls.applyTo(connector)
}

func mysqlPlace(servers ...mysqlServer) (p place) {
	for _, s := range servers {
		p.servers, p.schema = append(p.servers, cmp.Or(s.socket, contract.Server(s.host, cmp.Or(s.port, "3306")))), s.database
	}
	return p
}
