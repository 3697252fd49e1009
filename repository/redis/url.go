package redis

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/redact"
)

func init() {
	open := func(ctx context.Context, url string) (core.RepositoryCloser, error) {
		r, err := Open(ctx, url)
		if err != nil {
			return nil, err
		}
		return r, nil
	}
	core.RegisterRepository("redis", open)
	core.RegisterRepository("rediss", open)
}

// Open returns a repository for a URL or a connection string. It does not connect yet.
//
//	redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE][?PARAMETERS]
//	redis:HOST[:PORT][,HOST[:PORT]…][,NAME=VALUE…]
//
// The scheme rediss uses TLS. The parameters are:
//
//	key                 the list's name, by default DataProtection-Keys
//	cluster=true        HOST is a node of a cluster
//	master              HOST is a Sentinel, which knows the primary by this name
//	addrs               more nodes or Sentinels, as HOST:PORT,HOST:PORT
//	sentinel_username   the login to the Sentinels, if they have one
//	sentinel_password
//	tls_ca              a PEM file of the authorities to trust, instead of the system's
//	tls_cert, tls_key   PEM files of a client certificate and its key
//	tls_server_name     the name in the servers' certificates, if it is not HOST
//
// The second form is a StackExchange.Redis connection string, which also takes
// these parameters, except addrs. As in .NET, the servers are asked whether they
// are a cluster, and which is the primary. Unlike .NET, Open's repository fails
// where several answer as primaries, and never checks whether a certificate was
// revoked. It refuses proxy, tunnel, checkCertificateRevocation=true, a Unix
// socket, a new name for a command that it needs, and defaults or sslHost
// without ssl. Messages show no endpoint that follows a password, since a
// password with a comma in it reads as one.
func Open(_ context.Context, url string) (*Repository, error) {
	if storeurl.Scheme(url) == "redis" && !strings.HasPrefix(url[len("redis:"):], "/") {
		c, err := parseConnectionString(url[len("redis:"):])
		if err != nil {
			return nil, misconfigured(err)
		}
		return &Repository{key: c.key, name: redact.Line(connectionName(c)), servers: newOwned(c)}, nil
	}
	c, err := parseURL(url)
	if err != nil {
		return nil, misconfigured(err)
	}
	return &Repository{key: c.key, name: storeurl.Redact(url), servers: newOwned(c)}, nil
}

func parseURL(raw string) (*config, error) {
	if scheme := storeurl.Scheme(raw); scheme != "redis" && scheme != "rediss" || !strings.HasPrefix(raw[len(scheme):], "://") {
		return nil, errors.New("a Redis URL starts with redis:// or rediss://, and a connection string with redis: and no slashes")
	}
	u, err := storeurl.Parse(raw)
	if err != nil {
		return nil, err
	}
	params, err := userfile.Query(u.RawQuery,
		"key", "cluster", "master", "addrs", "sentinel_username", "sentinel_password", "tls_ca", "tls_cert", "tls_key", "tls_server_name")
	if err != nil {
		return nil, err
	}

	c := &config{
		key:           cmp.Or(params["key"], DefaultKey),
		master:        params["master"],
		login:         loginOf(u.User),
		sentinelLogin: login{params["sentinel_username"], params["sentinel_password"]},
	}
	if c.cluster, err = params.Bool("cluster"); err != nil {
		return nil, err
	}
	if c.database, err = parseDatabase(u.Path); err != nil {
		return nil, err
	}
	if c.addrs, err = parseAddrs(u.Host, params); err != nil {
		return nil, err
	}
	if u.Scheme == "rediss" {
		if c.tls, err = loadTLS(params, params["tls_server_name"]); err != nil {
			return nil, err
		}
	}

	switch {
	case c.tls == nil && (namesTLSFiles(params) || params["tls_server_name"] != ""):
		return nil, errors.New("tls_ca, tls_cert, tls_key and tls_server_name need the scheme rediss://")
	case len(c.addrs) > 1 && !c.cluster && c.master == "":
		return nil, errors.New("addrs needs cluster=true or master=NAME")
	case c.sentinelLogin != login{} && c.master == "":
		return nil, errors.New("sentinel_username and sentinel_password need master=NAME")
	}
	return c, c.validate()
}

// loginOf takes a lone value for a password, as redis-cli does.
func loginOf(user *url.Userinfo) login {
	if password, ok := user.Password(); ok {
		return login{user.Username(), password}
	}
	return login{password: user.Username()}
}

func parseDatabase(path string) (int, error) {
	number, err := strconv.ParseUint(cmp.Or(strings.Trim(path, "/"), "0"), 10, 31)
	if err != nil {
		return 0, errors.New("the path of a Redis URL is a database number; name the list with ?key=")
	}
	return int(number), nil
}

func parseAddrs(first string, params storeurl.Params) ([]string, error) {
	defaultPort := "6379"
	if params["master"] != "" {
		defaultPort = "26379"
	}
	addrs := []string{first}
	if more := params["addrs"]; more != "" {
		addrs = append(addrs, strings.Split(more, ",")...)
	}
	for i, addr := range addrs {
		parts := url.URL{Host: strings.TrimSpace(addr)}
		host, port := parts.Hostname(), cmp.Or(parts.Port(), defaultPort)
		number, err := strconv.ParseUint(port, 10, 16)
		badHost := host == "" || strings.ContainsAny(host, ",;=/@ ") || strings.Contains(host, ":") && parts.Host[0] != '['
		if err != nil || number == 0 || badHost {
			return nil, errors.New("a Redis server is named as HOST or HOST:PORT; list further ones in ?addrs=, and write a connection string after redis: with no slashes")
		}
		addrs[i] = net.JoinHostPort(host, port)
	}
	return addrs, nil
}
