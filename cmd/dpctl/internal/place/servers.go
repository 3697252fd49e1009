package place

import (
	"cmp"
	"net"
	"net/url"
	"os"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	redisstore "github.com/dataprotection/dataprotection/repository/redis"
)

func postgres(address *url.URL, s storeurl.Params) Place {
	return Place{
		kind:    "postgres",
		servers: servers(cmp.Or(s["host"], address.Host, os.Getenv("PGHOST")), cmp.Or(s["port"], "5432")),
		ring: ring{
			account:  s["service"],
			database: cmp.Or(s["database"], s["dbname"], pathOf(address), s["user"], address.User.Username()),
			schema:   cmp.Or(s["schema"], s["search path"], s["search_path"], searchPathIn(s["options"]), "public"),
			name:     tableIn(s),
		},
	}
}

func searchPathIn(options string) string {
	_, rest, _ := strings.Cut(options, "search_path=")
	path, _, _ := strings.Cut(rest, " ")
	return path
}

func mySQL(address *url.URL, s storeurl.Params) Place {
	return Place{
		kind:    "mysql",
		servers: servers(cmp.Or(s["server"], s["socket"], address.Host), cmp.Or(s["port"], "3306")),
		ring:    ring{database: cmp.Or(s["schema"], s["database"], pathOf(address)), name: tableIn(s)},
	}
}

func sqlServer(address *url.URL, s storeurl.Params) Place {
	host, port, _ := strings.Cut(strings.TrimPrefix(strings.ToLower(s["data source"]), "tcp:"), ",")
	host, instance, _ := strings.Cut(host, `\`)
	if host == "." || host == "(local)" {
		host = "localhost"
	}
	return Place{
		kind:    "sqlserver",
		servers: servers(cmp.Or(host, address.Host), strings.ToLower(cmp.Or(strings.TrimSpace(port), instance, pathOf(address), "1433"))),
		ring: ring{
			database: strings.ToLower(cmp.Or(s["initial catalog"], s["database"])),
			schema:   strings.ToLower(cmp.Or(s["schema"], "dbo")),
			name:     strings.ToLower(tableIn(s)),
		},
	}
}

func redis(address *url.URL, s storeurl.Params, name string) Place {
	hosts := []string{address.Host, s["addrs"]}
	if _, text, _ := strings.Cut(name, ":"); !strings.HasPrefix(text, "/") {
		hosts, s = nil, storeurl.Params{}
		for part := range strings.SplitSeq(text, ",") {
			if setting, value, isSetting := strings.Cut(part, "="); isSetting {
				s[setting] = value
			} else {
				hosts = append(hosts, part)
			}
		}
	}
	master, port := cmp.Or(s["master"], s["serviceName"]), "6379"
	if master != "" {
		port = "26379"
	}
	return Place{
		kind:    "redis",
		servers: servers(strings.Trim(strings.Join(hosts, ","), ","), port),
		ring: ring{
			account:  master,
			database: strings.TrimLeft(cmp.Or(s["defaultDatabase"], pathOf(address)), "0"),
			name:     cmp.Or(s["key"], redisstore.DefaultKey),
		},
	}
}

func pathOf(address *url.URL) string { return strings.Trim(address.Path, "/") }

func tableIn(s storeurl.Params) string {
	if s["naming"] == "snake" {
		return cmp.Or(s["table"], "data_protection_keys")
	}
	return cmp.Or(s["table"], "DataProtectionKeys")
}

// servers reads a list of hosts, each with or without its port.
func servers(list, defaultPort string) (all []string) {
	for server := range strings.SplitSeq(list, ",") {
		server = strings.TrimSpace(server)
		host, port, err := net.SplitHostPort(server)
		if err != nil {
			host = strings.Trim(server, "[]")
		}
		if host = strings.TrimSuffix(strings.ToLower(host), "."); host == "" || host == "127.0.0.1" || host == "::1" {
			host = "localhost"
		}
		all = append(all, net.JoinHostPort(host, cmp.Or(port, defaultPort)))
	}
	return all
}
