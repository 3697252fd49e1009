package sql

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

// The settings whose values the Go client takes as they are.
var sqlClientToGo = map[string]string{
	"Initial Catalog": "database", "User ID": "user id", "Password": "password", "Application Name": "app name",
	"Workstation ID": "workstation id", "Application Intent": "applicationintent", "Connect Timeout": "dial timeout",
	"Multi Subnet Failover": "multisubnetfailover", "Host Name In Certificate": "hostnameincertificate",
	"Server Certificate": "servercertificate",
}

func openSQLClient(s *source, settings adonet.Settings) error {
	servers, err := sqlClientServers(settings)
	for _, server := range servers {
		params := server.Query()
		// On Windows the Go client would sign in as the process, which SqlClient does only when asked.
		if runtime.GOOS == "windows" && !params.Has("user id") && !params.Has("fedauth") && settings["Integrated Security"] != "True" {
			return errors.New(`the connection string needs "User ID", "Integrated Security" or "Authentication"`)
		}
		err = cmp.Or(err, s.addSQLServer(server, params))
	}
	return err
}

// sqlClientServers gives the Go client's address of the server, and then of its failover partner.
func sqlClientServers(settings adonet.Settings) (servers []url.URL, err error) {
	for i, names := range []struct{ place, spn string }{{"Data Source", "Server SPN"}, {"Failover Partner", "Failover Partner SPN"}} {
		place, given := settings[names.place]
		if i > 0 && !given {
			break
		}
		server, placeErr := sqlServerAt(names.place, place)
		params, err := sqlClientParams(settings)
		if err = cmp.Or(placeErr, err); err != nil {
			return nil, err
		}
		if spn, given := settings[names.spn]; given {
			params.Set("serverspn", spn)
		}
		server.RawQuery = params.Encode()
		servers = append(servers, server)
	}
	return servers, nil
}

func sqlClientParams(settings adonet.Settings) (url.Values, error) {
	params := url.Values{}
	for setting, param := range sqlClientToGo {
		if value, given := settings[setting]; given {
			params.Set(param, value)
		}
	}
	if path := params.Get("servercertificate"); path != "" {
		if kind := strings.ToLower(filepath.Ext(path)); kind != ".pem" && kind != ".der" {
			return nil, adonet.Refuse("Server Certificate", "the Go client goes by the file's name; copy it to one that ends in .pem if it is text, or else .der")
		}
		params.Del("hostnameincertificate") // the very certificate is known
	}

	method := cmp.Or(settings["Authentication"], "NotSpecified")
	switch integrated := settings["Integrated Security"] == "True"; {
	case integrated && method != "NotSpecified":
		return nil, errors.New(`the settings "Authentication" and "Integrated Security" exclude each other`)
	case integrated:
		signInAsThisAccount(params)
	case method == "ActiveDirectoryDefault" && params.Has("user id") && !strings.EqualFold(params.Get("user id"), os.Getenv("AZURE_CLIENT_ID")):
		return nil, adonet.Refuse("User ID", "with Active Directory Default, the Go client would sign in as another identity; "+
			"set the variable AZURE_CLIENT_ID to the same id, or use Active Directory Managed Identity")
	case strings.HasPrefix(method, "ActiveDirectory"):
		params.Set("fedauth", strings.TrimSuffix(method, "Flow"))
	}

	// With Encrypt=False both are left open, unless a token would go to a server that nobody has checked.
	if encrypt := cmp.Or(settings["Encrypt"], "True"); encrypt != "False" || params.Has("fedauth") {
		params.Set("encrypt", strings.Replace(encrypt, "False", "True", 1))
		params.Set("trustservercertificate", fmt.Sprint(settings["Trust Server Certificate"] == "True"))
	}
	return params, nil
}

// signInAsThisAccount uses SSPI on Windows, and the Kerberos ticket cache elsewhere.
func signInAsThisAccount(params url.Values) {
	params.Del("user id")
	params.Del("password")
	if runtime.GOOS != "windows" {
		cache := cmp.Or(os.Getenv("KRB5CCNAME"), fmt.Sprint("/tmp/krb5cc_", os.Getuid()))
		params.Set("authenticator", "krb5")
		params.Set("krb5-credcachefile", strings.TrimPrefix(cache, "FILE:"))
	}
}

var (
	notOverTCP   = lazy.Regexp(`(?i)^(np:|lpc:|admin:|\\\\|\(localdb\))`)
	tcpPrefix    = lazy.Regexp(`(?i)^tcp\s*:`)
	instanceName = lazy.Regexp(`^[\pL\pN_$#-]*$`)
)

// sqlServerAt reads [tcp:]HOST[\INSTANCE][,PORT], where the instance may also come last.
func sqlServerAt(setting, place string) (server url.URL, err error) {
	if notOverTCP().MatchString(place) {
		return server, adonet.Refuse(setting, "LocalDB, named pipes, shared memory and the administrator's connection are not supported; "+
			"give a server that listens on TCP")
	}
	place, port, hasPort := strings.Cut(tcpPrefix().ReplaceAllString(place, ""), ",")
	host, instance, _ := strings.Cut(strings.TrimSpace(place), `\`)
	if host == "." || strings.EqualFold(host, "(local)") {
		host = "localhost"
	}
	if host, err = hostIn(setting, host); err != nil {
		return server, fmt.Errorf("%w; a port follows a comma, as in HOST,1433", err)
	}
	server.Scheme = "sqlserver"
	switch {
	case !instanceName().MatchString(instance):
		err = fmt.Errorf("the setting %q has something that is not an instance's name", setting)
	case hasPort: // which wins over an instance
		port, _, _ = strings.Cut(port, `\`)
		port, err = portIn(setting, port)
		server.Host = net.JoinHostPort(host, port)
	case instance == "":
		server.Host = net.JoinHostPort(host, "1433")
	case strings.Contains(host, ":"):
		err = adonet.Refuse(setting, "with an IPv6 address, give the instance's port")
	default:
		server.Host, server.Path = host, "/"+instance
	}
	return server, err
}
