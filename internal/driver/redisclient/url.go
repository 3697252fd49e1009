package redisclient

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/driver/userfile"
)

func parseURL(raw string, isCache bool) (*config, error) {
	if scheme := storeurl.Scheme(raw); scheme != "redis" && scheme != "rediss" || !strings.HasPrefix(raw[len(scheme):], "://") {
		return nil, errors.New("a Redis URL starts with redis:// or rediss://, and a connection string with redis: and no slashes")
	}
	u, err := storeurl.Parse(raw)
	if err != nil {
		return nil, err
	}
	known := "key cluster master addrs sentinel_username sentinel_password tls_ca tls_cert tls_key tls_server_name"
	if isCache {
		known, u.RawQuery = "prefix "+known, decodeAsForm(u.RawQuery)
	}
	params, err := userfile.Query(u.RawQuery, strings.Fields(known)...)
	if err != nil {
		return nil, err
	}

	c := &config{
		key:           cmp.Or(params["key"], DefaultKey),
		prefix:        params["prefix"],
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

// decodeAsForm keeps the reading that a cache's URL has always had for three of
// its parameters: a plus is a space, and an empty value is none.
func decodeAsForm(query string) string {
	params := strings.Split(query, "&")
	for i, param := range params {
		if name, value, _ := strings.Cut(param, "="); isAmong(name, "prefix", "master", "tls_ca") {
			if params[i] = strings.ReplaceAll(param, "+", "%20"); value == "" {
				params[i] = ""
			}
		}
	}
	return strings.Join(params, "&")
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
		return 0, errors.New("the path of a Redis URL is a database number; name a list with ?key=, and a cache with ?prefix=")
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
