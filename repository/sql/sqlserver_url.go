package sql

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"maps"
	"net/url"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

var sqlServerParams = []string{
	"app name", "applicationintent", "authenticator", "certificate", "connection timeout", "database",
	"dial timeout", "encrypt", "failoverpartner", "failoverport", "fedauth", "hostnameincertificate",
	"keepalive", "krb5-configfile", "krb5-credcachefile", "krb5-keytabfile", "krb5-realm",
	"multisubnetfailover", "password", "servercertificate", "serverspn", "tlsmin",
	"trustservercertificate", "user id",
}

func openSQLServer(address *url.URL) (source, error) {
	params, options, err := readQuery(lowerNames(address.RawQuery), sqlServerParams)
	switch {
	case err != nil:
		return source{}, err
	case address.Hostname() == "" || params["database"] == "":
		// Without this, a database written as the path would put the ring in master.
		return source{}, errors.New("the URL needs a host and a database; write sqlserver://USER:PASSWORD@HOST?database=DATABASE")
	}
	server := *address
	if server.Path == "/" {
		server.Path = "" // the path names an instance
	}
	secrets := secretsOf(address, params["password"])
	connector, err := sqlServerConnector(server, pick(params, sqlServerParams))
	if err != nil {
		return source{}, hideAll(err, secrets)
	}
	return source{place: sqlServerPlace(params["database"], server), connector: connector, dialect: SQLServer, options: options, secrets: secrets}, nil
}

// lowerNames is for SQL Server's parameters, which are written in any case.
func lowerNames(rawQuery string) string {
	pairs := strings.Split(rawQuery, "&")
	for i, pair := range pairs {
		if name, value, ok := strings.Cut(pair, "="); ok {
			pairs[i] = strings.ToLower(name) + "=" + value
		}
	}
	return strings.Join(pairs, "&")
}

// What the client says, before it has sent the login.
const sqlServerCannotEncrypt = "server does not support encryption"

// sqlServerConnector encrypts whenever the server can, if the parameters leave
// that open. By itself the client would then encrypt only the login.
func sqlServerConnector(server url.URL, params url.Values) (driver.Connector, error) {
	asGiven, err := sqlServerConnectorAsGiven(server, params)
	if err != nil || params.Has("encrypt") {
		return asGiven, err
	}
	params = maps.Clone(params)
	params.Set("encrypt", "true")
	if !params.Has("trustservercertificate") {
		params.Set("trustservercertificate", "true") // the client's default without encrypt
	}
	encrypted, err := sqlServerConnectorAsGiven(server, params)
	if err != nil {
		return nil, err
	}
	return connectorFunc{encrypted.Driver(), func(ctx context.Context) (driver.Conn, error) {
		conn, err := encrypted.Connect(ctx)
		if err != nil && strings.Contains(err.Error(), sqlServerCannotEncrypt) {
			return asGiven.Connect(ctx)
		}
		return conn, err
	}}, nil
}

func sqlServerConnectorAsGiven(server url.URL, params url.Values) (driver.Connector, error) {
	server.RawQuery = params.Encode()
	if !params.Has("fedauth") {
		return sqlServerClient.connector(server.String())
	}
	connector, err := entraClient.connector(server.String())
	if err == nil { // that one does not read its address until it connects
		_, err = sqlServerClient.connector(server.String())
	}
	return connector, err
}

func sqlServerPlace(database string, servers ...url.URL) place {
	p := place{database: cmp.Or(database, "master"), schema: "dbo"}
	for _, s := range servers {
		p.servers = append(p.servers, contract.Server(s.Hostname(), cmp.Or(s.Port(), strings.ToLower(s.Path), "1433")))
	}
	return p
}
