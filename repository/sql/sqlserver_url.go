package sql

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"reflect"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

var sqlServerParams = []string{
	"app name", "applicationintent", "authenticator", "certificate", "connection timeout", "database",
	"dial timeout", "encrypt", "failoverpartner", "failoverport", "fedauth", "hostnameincertificate",
	"keepalive", "krb5-configfile", "krb5-credcachefile", "krb5-keytabfile", "krb5-realm",
	"multisubnetfailover", "password", "servercertificate", "serverspn", "tlsmin",
	"trustservercertificate", "user id",
}

func openSQLServer(s *source, server *url.URL) error {
	given := s.params
	if server.Hostname() == "" || given["database"] == "" {
		// Without this, a database written as the path would put the ring in master.
		return errors.New("the URL needs a host and a database; write sqlserver://USER:PASSWORD@HOST?database=DATABASE")
	}
	if server.Path == "/" {
		server.Path = "" // the path names an instance
	}
	params, partner := pick(given, sqlServerParams), given["failoverpartner"]
	if !hostPattern().MatchString(partner) { // there is none, or it is for the client to refuse when its turn comes
		return s.addSQLServer(*server, params)
	}
	// The client would try the partner only once the first server had used up the call's time.
	params.Del("failoverpartner")
	if err := s.addSQLServer(*server, params); err != nil {
		return err
	}
	if given["servercertificate"] == "" { // the client expects the first server's name of the partner too
		params.Set("hostnameincertificate", cmp.Or(given["hostnameincertificate"], server.Hostname()))
	}
	server.Host = strings.TrimSuffix(net.JoinHostPort(partner, cmp.Or(given["failoverport"], server.Port())), ":")
	return s.addSQLServer(*server, params)
}

// What the client says, before it has sent the login.
const sqlServerCannotEncrypt = "server does not support encryption"

// addSQLServer encrypts whenever the server can, if the parameters leave that
// open. By itself the client would then encrypt only the login.
func (s *source) addSQLServer(server url.URL, params url.Values) error {
	s.database, s.schema = strings.ToLower(cmp.Or(params.Get("database"), "master")), "dbo"
	s.servers = append(s.servers, contract.Server(server.Hostname(), cmp.Or(server.Port(), strings.ToLower(server.Path), "1433")))
	asGiven, err := sqlServerConnector(server, params)
	if err != nil || params.Has("encrypt") {
		s.connectors = append(s.connectors, asGiven)
		return err
	}
	params = maps.Clone(params)
	params.Set("encrypt", "true")
	if !params.Has("trustservercertificate") {
		params.Set("trustservercertificate", "true") // the client's default without encrypt
	}
	encrypted, err := sqlServerConnector(server, params)
	s.connectors = append(s.connectors, connect(func(ctx context.Context) (driver.Conn, error) {
		conn, err := encrypted.Connect(ctx)
		if err != nil && containsAny(err.Error(), sqlServerCannotEncrypt) {
			return asGiven.Connect(ctx)
		}
		return conn, err
	}))
	return err
}

func sqlServerConnector(server url.URL, params url.Values) (driver.Connector, error) {
	server.RawQuery = params.Encode()
	connector, err := linkedClient("sqlserver", "github.com/microsoft/go-mssqldb", server.String())
	switch {
	case err != nil: // which Entra's client would not tell until it connects
		return nil, err
	case params.Has("fedauth"):
		// That client takes neither a context nor a dialer, so only its own limit on
		// each read, which must outlast the wait for the lock, ends a silent login.
		if !params.Has("connection timeout") {
			server.RawQuery += fmt.Sprint("&connection+timeout=", lockWaitSeconds+15)
		}
		return linkedClient("azuresql", "github.com/microsoft/go-mssqldb/azuread", server.String())
	}
	// The field is public. To name its type would link the client into every program.
	if field := reflect.Indirect(reflect.ValueOf(connector)).FieldByName("Dialer"); field.CanSet() {
		keepAlive, _ := time.ParseDuration(params.Get("keepalive") + "s")
		field.Set(reflect.ValueOf(dialer((&net.Dialer{KeepAlive: keepAlive}).DialContext)))
	}
	return connector, nil
}
