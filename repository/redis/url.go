package redis

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/storeurl"
	"github.com/dataprotection/dataprotection/internal/userfile"
	"github.com/dataprotection/dataprotection/internal/xmldoc"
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

// Open returns a repository for a URL. It does not connect yet.
//
//	redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE][?PARAMETERS]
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
func Open(_ context.Context, url string) (*Repository, error) {
	c, err := parseURL(url)
	if err != nil {
		return nil, misconfigured(err)
	}
	return &Repository{key: c.key, name: storeurl.Redact(url), servers: newOwned(c)}, nil
}

type login struct{ username, password string }

type config struct {
	addrs         []string
	database      int
	key           string
	cluster       bool
	master        string
	login         login
	sentinelLogin login
	tls           *tls.Config
}

func parseURL(raw string) (*config, error) {
	if scheme := storeurl.Scheme(raw); scheme != "redis" && scheme != "rediss" {
		return nil, errors.New("a Redis URL starts with redis:// or rediss://")
	}
	u, err := storeurl.Parse(raw)
	if err != nil {
		return nil, err
	}
	params, err := userfile.Query(u.RawQuery,
		"key", "cluster", "master", "addrs", "sentinel_username", "sentinel_password", "tls_ca", "tls_cert", "tls_key")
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
	if c.tls, err = loadTLS(u.Scheme, params); err != nil {
		return nil, err
	}

	switch {
	case c.cluster && c.master != "":
		return nil, errors.New("give cluster=true or master=NAME, not both")
	case c.cluster && c.database != 0:
		return nil, errors.New("a Redis cluster has only database 0")
	case len(c.addrs) > 1 && !c.cluster && c.master == "":
		return nil, errors.New("addrs needs cluster=true or master=NAME")
	case c.sentinelLogin != login{} && c.master == "":
		return nil, errors.New("sentinel_username and sentinel_password need master=NAME")
	}
	return c, nil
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
			return nil, errors.New("a Redis server is named as HOST or HOST:PORT; list further ones in ?addrs=")
		}
		addrs[i] = net.JoinHostPort(host, port)
	}
	return addrs, nil
}

func loadTLS(scheme string, params storeurl.Params) (*tls.Config, error) {
	if scheme != "rediss" {
		if params["tls_ca"]+params["tls_cert"]+params["tls_key"] != "" {
			return nil, errors.New("tls_ca, tls_cert and tls_key need the scheme rediss://")
		}
		return nil, nil
	}
	files := map[string][]byte{}
	for _, name := range []string{"tls_ca", "tls_cert", "tls_key"} {
		if path := params[name]; path != "" {
			var err error
			if files[name], err = readPEM(path); err != nil {
				return nil, fmt.Errorf("cannot read the file that %s names: %w", name, err)
			}
		}
	}

	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if authorities, given := files["tls_ca"]; given {
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, errors.New("the file that tls_ca names holds no PEM certificate")
		}
	}
	if params["tls_cert"]+params["tls_key"] != "" {
		key, given := files["tls_key"]
		if !given {
			key = files["tls_cert"]
		}
		pair, err := tls.X509KeyPair(files["tls_cert"], key)
		if err != nil {
			return nil, fmt.Errorf("tls_cert and tls_key must name a PEM certificate and its key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

func readPEM(path string) ([]byte, error) {
	data, err := userfile.Read(path)
	if err != nil {
		return nil, err
	}
	text, err := xmldoc.DecodeText(data)
	return userfile.TidyPEM(string(text)), err
}
