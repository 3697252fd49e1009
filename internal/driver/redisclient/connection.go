package redisclient

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// A connectionString is StackExchange.Redis's, cut at its commas. It has no
// quoting, so whatever follows a password may be the rest of that password,
// and no message quotes it.
type connectionString struct {
	endpoints []endpoint
	settings  map[string]string // by each keyword's own spelling
}

type endpoint struct {
	host      string
	port      int // zero for the default
	concealed bool
}

var plainName = lazy.Regexp(`^[A-Za-z_ ]{1,40}$`)

func splitConnectionString(text string, isCache bool) (connectionString, error) {
	s := connectionString{settings: map[string]string{}}
	afterSecret := false
	for i, part := range strings.Split(text, ",") {
		position := fmt.Sprintf("part %d of the connection string", i+1)
		if afterSecret {
			position += ", which follows a password (one with a comma needs a redis:// URL),"
		}
		name, value, isSetting := strings.Cut(part, "=")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		keyword, known := findKeyword(name, isCache)
		switch {
		case !isSetting && name == "":
		case !isSetting:
			parsed, err := parseEndpoint(name)
			if err != nil {
				return s, fmt.Errorf("%s %w", position, err)
			}
			parsed.concealed = afterSecret
			s.endpoints = append(s.endpoints, parsed)
		case !known && !afterSecret && plainName().MatchString(name):
			return s, fmt.Errorf("the connection string has the unknown setting %q", name)
		case !known:
			return s, fmt.Errorf("%s is an unknown setting; check its spelling, and that commas separate the parts", position)
		default:
			if err := cmp.Or(keyword.check(value), require(keyword.secret || !swallowsASetting(value, isCache), swallowed)); err != nil {
				return s, fmt.Errorf("the setting %s %w", keyword.name, err)
			}
			s.settings[keyword.name] = value
			afterSecret = afterSecret || keyword.secret && (value != "" || keyword.name[0] != '$')
		}
	}
	return s, require(s.endpoints != nil, "the connection string names no server; write redis:HOST:PORT,NAME=VALUE or redis://HOST:PORT")
}

var hostName = lazy.Regexp(`^[\pL\pN_.-]+$`)

func parseEndpoint(text string) (endpoint, error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"), "0"
	}
	number, portErr := strconv.ParseUint(port, 10, 16)
	_, notAnAddress := netip.ParseAddr(host)
	switch {
	case strings.HasPrefix(text, "!"):
		return endpoint{}, errors.New("is a Unix socket, which needs your own client and redis.New")
	case strings.Trim(text, "0123456789") == "":
		return endpoint{}, errors.New("is a port with no host; a host named redis is written redis:redis:6379")
	case portErr != nil || notAnAddress != nil && !hostName().MatchString(host):
		return endpoint{}, errors.New("is neither HOST, HOST:PORT nor NAME=VALUE")
	}
	return endpoint{host: host, port: int(number)}, nil
}

func parseConnectionString(text string, isCache bool) (*config, error) {
	s, err := splitConnectionString(text, isCache)
	if err != nil {
		return nil, err
	}
	c := &config{
		key:     cmp.Or(s.settings["key"], DefaultKey),
		prefix:  s.settings["prefix"],
		master:  s.settings["serviceName"],
		cluster: isTrue(s.settings["cluster"]),
		login:   login{s.settings["user"], s.settings["password"]},
	}
	c.discover = !c.cluster && c.master == ""
	if c.master != "" {
		c.sentinelLogin = login{s.valueOr("sentinelUser", c.login.username), s.valueOr("sentinelPassword", c.login.password)}
		c.inheritedLogin = c.sentinelLogin == c.login
	}
	database, _ := strconv.Atoi(s.settings["defaultDatabase"]) // zero if it is absent
	if database < -1 {
		return nil, errors.New("the setting defaultDatabase is negative")
	}
	c.database = max(database, 0) // -1 stands for the default
	if c.tls, err = s.tlsConfig(); err != nil {
		return nil, err
	}

	defaultPort := 6379
	if c.master != "" {
		defaultPort = 26379
	} else if c.tls != nil {
		defaultPort = 6380
	}
	for _, endpoint := range s.endpoints {
		if addr := net.JoinHostPort(endpoint.host, strconv.Itoa(cmp.Or(endpoint.port, defaultPort))); !slices.Contains(c.addrs, addr) {
			c.addrs = append(c.addrs, addr)
			if endpoint.concealed {
				c.concealed = append(c.concealed, addr)
			}
		}
	}
	return c, c.validate()
}

func (s connectionString) valueOr(name, fallback string) string {
	if value, given := s.settings[name]; given {
		return value
	}
	return fallback
}

// The hosts for which StackExchange.Redis turns TLS on by itself: the first
// kind on port 6380, and the second always.
var (
	azureCache   = lazy.Regexp(`(?i)\.redis\.cache\.(windows\.net|chinacloudapi\.cn|usgovcloudapi\.net|sovcloud-api\.(de|fr))$`)
	azureManaged = lazy.Regexp(`(?i)\.(redis\.(azure\.net|chinacloudapi\.cn|usgovcloudapi\.net|sovcloud-api\.(de|fr))|redisenterprise\.cache\.azure\.net)$`)
)

func (s connectionString) usesTLS() (bool, error) {
	if value, given := s.settings["ssl"]; given {
		return isTrue(value), nil
	}
	if defaults := s.settings["defaults"]; strings.EqualFold(defaults, "amr") { // Azure Managed Redis under another name
		return true, nil
	} else if defaults != "" {
		return false, errors.New("the setting defaults may decide whether TLS is used; add ssl=true or ssl=false")
	}
	var cache, managed, tlsPort bool
	for _, endpoint := range s.endpoints {
		cache = cache || azureCache().MatchString(endpoint.host)
		managed = managed || azureManaged().MatchString(endpoint.host)
		tlsPort = tlsPort || endpoint.port == 6380
	}
	return managed || cache && tlsPort, nil
}

func (s connectionString) tlsConfig() (*tls.Config, error) {
	secure, err := s.usesTLS()
	switch {
	case err != nil:
		return nil, err
	case !secure && namesTLSFiles(s.settings):
		return nil, errors.New("tls_ca, tls_cert and tls_key need ssl=true")
	case !secure && s.settings["sslHost"] != "" && s.settings["ssl"] == "":
		return nil, errors.New("the setting sslHost, or tls_server_name, does not turn TLS on; add ssl=true or ssl=false")
	case !secure:
		return nil, nil
	case isTrue(s.settings["checkCertificateRevocation"]):
		return nil, errors.New("the setting checkCertificateRevocation=true is not supported, since Go fetches no revocation lists; remove it or set it to false")
	}
	config, err := loadTLS(s.settings, s.settings["sslHost"])
	if protocols, given := s.settings["sslProtocols"]; given && err == nil {
		err = limitVersions(config, protocols)
	}
	return config, err
}

func limitVersions(config *tls.Config, protocols string) error {
	// The values of .NET's SslProtocols, which may also be written as a number.
	sslProtocols := map[string]int{"none": 0, "ssl2": 12, "ssl3": 48, "tls": 192, "default": 240, "tls11": 768, "tls12": 3072, "tls13": 12288}
	allowed := 0
	for name := range strings.SplitSeq(strings.ToLower(protocols), "|") {
		name = strings.TrimSpace(name)
		flags, known := sslProtocols[name]
		if number, err := strconv.ParseUint(name, 10, 16); err == nil {
			flags, known = int(number), true
		}
		if !known {
			return errors.New("the setting sslProtocols must be like Tls12 or Tls12|Tls13")
		}
		allowed |= flags
	}
	switch tls12, tls13 := allowed&sslProtocols["tls12"] != 0, allowed&sslProtocols["tls13"] != 0; {
	case allowed == 0, tls12 && tls13:
	case tls12:
		config.MaxVersion = tls.VersionTLS12
	case tls13:
		config.MinVersion = tls.VersionTLS13
	default:
		return errors.New("the setting sslProtocols allows only versions before TLS 1.2, which are not supported")
	}
	return nil
}

// connectionName is a connection string with only what says where the ring is.
func connectionName(c *config) string {
	parts := slices.Clone(c.addrs)
	for i, addr := range parts {
		if c.conceals(addr) {
			parts[i] = "xxxxx"
		}
	}
	if c.master != "" {
		parts = append(parts, "serviceName="+c.master)
	}
	if c.database != 0 {
		parts = append(parts, "defaultDatabase="+strconv.Itoa(c.database))
	}
	if c.key != DefaultKey {
		parts = append(parts, "key="+c.key)
	}
	return "redis:" + strings.Join(parts, ",")
}
