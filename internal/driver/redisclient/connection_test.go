package redisclient

import (
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
)

// No test in this file connects.

// dotnetVectors is what StackExchange.Redis made of some strings.
type dotnetVectors struct {
	Keywords []struct{ Names []string }
	Cases    []struct {
		Text     string
		Settings json.RawMessage
	}
}

func readVectors(t testing.TB) (vectors dotnetVectors) {
	t.Helper()
	data, err := os.ReadFile("testdata/connection-strings.json")
	if err := errors.Join(err, json.Unmarshal(data, &vectors)); err != nil || len(vectors.Cases) == 0 {
		t.Fatal(err)
	}
	return vectors
}

func TestConnectionStringsAreReadAsDotNetReadsThem(t *testing.T) {
	type settings struct {
		Endpoints                            []string
		User, Password, ServiceName, SSLHost string
		SSL                                  bool
		DefaultDatabase                      int
	}
	for _, vector := range readVectors(t).Cases {
		c, err := parseConnectionString(vector.Text, false)
		if refused := string(vector.Settings) == `"refused"`; refused != (err != nil) {
			t.Errorf("%s: got %v, want %s", vector.Text, err, vector.Settings)
		}
		if err != nil {
			continue
		}
		got, want := settings{c.addrs, c.login.username, c.login.password, c.master, "", c.tls != nil, c.database}, settings{}
		if c.tls != nil {
			got.SSLHost = c.tls.ServerName
		}
		if err := json.Unmarshal(vector.Settings, &want); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v (%v)", vector.Text, got, want, err)
		}
	}
}

func TestEveryKeywordIsHonouredOrTuningOrRefusedByName(t *testing.T) {
	honoured := map[string]string{
		"defaultDatabase": "1", "password": "a", "sentinelPassword": "a", "sentinelUser": "a", "serviceName": "a",
		"ssl": "false", "sslHost": "a", "sslProtocols": "Tls13", "user": "a",
	}
	refused := map[string]string{"checkCertificateRevocation": "true", "defaults": "azure", "proxy": "Twemproxy", "tunnel": "http:proxy:80"}
	const base = "a.redis.azure.net,serviceName=m"
	plain, err := parseConnectionString(base, false)
	if err != nil {
		t.Fatal(err)
	}
	for _, keyword := range readVectors(t).Keywords {
		name := keyword.Names[0]
		value := honoured[name] + refused[name]
		if value == "" {
			value = "1"
		}
		c, err := parseConnectionString(base+","+strings.ToUpper(name)+"="+value, false)
		if refused[name] != "" {
			if err == nil || !strings.Contains(err.Error(), "setting "+name) {
				t.Errorf("%s: got %v, want a refusal that names it", name, err)
			}
		} else if changed := !reflect.DeepEqual(c, plain); err != nil || changed != (honoured[name] != "") {
			t.Errorf("%s: got %v; it changed the configuration: %t", name, err, changed)
		}
	}
}

func TestWhereAConnectionStringLeads(t *testing.T) {
	for text, want := range map[string]string{
		"REDIS: cache ,, KEY = shop keys ,defaultDatabase=2\r\n":   "redis:cache:6379,defaultDatabase=2,key=shop keys",
		"redis:a,a:6379,::1,[::2],b:0,defaultDatabase=-1":          "redis:a:6379,[::1]:6379,[::2]:6379,b:6379",
		"redis:a,master=m,ssl=on":                                  "redis:a:26379,serviceName=m",
		"redis:a.redis.cache.windows.net:6380,b,password=p":        "redis:a.redis.cache.windows.net:6380,b:6380",
		"redis:a,proxy=None,tunnel=,$EVAL=,$CONFIG=x,cluster=true": "redis:a:6379",
		"redis:a,defaults=AMR":                                     "redis:a:6380",
		"redis:a,key=app=shop;env=test,password=p;ssl=true":        "redis:a:6379,key=app=shop;env=test",
		"redis:a,password=p,b":                                     "redis:a:6379,xxxxx",
	} {
		store, err := Open(text, false)
		if err != nil {
			t.Errorf("%s: %v", text, err)
			continue
		}
		if store.Close(); store.Name != want {
			t.Errorf("%s leads to %s, want %s", text, store.Name, want)
		}
	}
}

var badConnectionStrings = map[string]string{
	"":                                         "names no server",
	"password=hunter2":                         "names no server",
	"6379,password=hunter2":                    "redis:redis:6379",
	"app:hunter2@cache":                        "part 1",
	"cache:99999":                              "HOST:PORT",
	"!/run/redis.sock":                         "Unix socket",
	"cache,pasword=hunter2":                    `unknown setting "pasword"`,
	"cache,password=a,hunter2=b":               "part 3 of the connection string, which follows a password",
	"cache,password=a,hunter2!":                "needs a redis:// URL",
	"cache,abortConnect=false;ssl=true":        "abortConnect must be true or false",
	"cache,protocol=3;password=hunter2":        "commas",
	"cache,key=ring;password=hunter2":          "key has another setting",
	"cache,serviceName=m password=hunter2":     "serviceName has another setting",
	"cache,key=ring&defaultDatabase=2":         "key has another setting",
	"cache,name=shop; SSL = true":              "name has another setting",
	"cache,key=ring\nsentinelPassword=hunter2": "key has another setting",
	"cache,ssl=hunter2":                        "ssl must be true or false",
	"cache,$RPUSH=hunter2":                     "$RPUSH is not supported",
	"cache,tunnel=http://a:hunter2@proxy":      "tunnel is not supported",
	"cache,prefix=a":                           `unknown setting "prefix"`,
	"cache,key=":                               "key is empty",
	"cache,defaultDatabase=-2":                 "negative",
	"cache,cluster=true,serviceName=m":         "not both",
	"cache,tls_ca=ca.pem":                      "ssl=true",
	"cache,sslHost=a":                          "does not turn TLS on",
	"cache,ssl=true,sslProtocols=Tls11":        "before TLS 1.2",
	"cache,ssl=true,sslProtocols=hunter2":      "Tls12|Tls13",
}

func TestBadConnectionStrings(t *testing.T) {
	for text, want := range badConnectionStrings {
		_, err := Open("redis:"+text, false)
		if !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v; want an error about %q, without the password", text, err, want)
		}
	}
}

func TestSSLProtocols(t *testing.T) {
	for protocols, want := range map[string][2]uint16{
		"None": {tls.VersionTLS12, 0}, "Tls11 | tls12": {tls.VersionTLS12, tls.VersionTLS12}, "12288": {tls.VersionTLS13, 0},
	} {
		if c, err := parseConnectionString("a,ssl=true,sslProtocols="+protocols, false); err != nil || [2]uint16{c.tls.MinVersion, c.tls.MaxVersion} != want {
			t.Errorf("%s: got %+v, %v", protocols, c, err)
		}
	}
}

func TestCertificateNames(t *testing.T) {
	c := &config{addrs: []string{"a:1", "10.0.0.1:1"}, tls: &tls.Config{MinVersion: tls.VersionTLS12}}
	for _, test := range []struct{ serverName, addr, want string }{
		{"", "a:1", "a"},
		{"", "announced:1", "announced"},
		{"", "10.0.0.1:1", "10.0.0.1 a"},
		{"", "10.0.0.2:1", "a 10.0.0.1 10.0.0.2"},
		{"name", "a:1", "name"},
		{"name", "10.0.0.2:1", "name 10.0.0.2"},
	} {
		c.tls.ServerName = test.serverName
		if got := strings.Join(c.certificateNames(test.addr), " "); got != test.want {
			t.Errorf("%+v: got %s", test, got)
		}
	}
}

func FuzzNoPartOfAPasswordIsShown(f *testing.F) {
	for _, around := range [][2]string{{"", ""}, {"a,", ""}, {"a,", "=b"}, {"a,", ":1,ssl=true"}, {"a,ssl=", ""}, {"a,$", "=b"}, {"a,[", "]"}, {",", ""}} {
		f.Add(around[0], around[1])
	}
	f.Fuzz(func(t *testing.T, before, after string) {
		const marker = "hunter"
		password := before + marker + after
		// To .NET too, a whole setting after a comma is no part of the password.
		if slices.ContainsFunc(strings.Split(password, ",")[1:], func(part string) bool {
			name, _, _ := strings.Cut(part, "=")
			keyword, _ := findKeyword(strings.TrimSpace(name), false)
			return slices.Contains([]string{"key", "serviceName", "tls_ca", "tls_cert", "tls_key"}, keyword.name)
		}) {
			return
		}
		for _, text := range []string{"redis:cache,password=" + password, "redis:sentinelPassword=" + password + ",cache,serviceName=m"} {
			var shown strings.Builder
			store, err := Open(text, false)
			slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "error", err)
			if fmt.Fprintf(&shown, "%v %#[1]v", err); err == nil {
				store.Close()
				fmt.Fprintf(&shown, "%+v %#[1]v", store)
				c := store.config
				for _, addr := range c.concealed {
					fmt.Fprint(&shown, withoutAddress(&net.OpError{Op: "dial", Err: &net.DNSError{Err: "no such host", Name: addr}}, c.describe(addr)))
				}
			}
			if strings.Contains(shown.String(), marker) {
				t.Fatalf("%q is shown as %s", text, &shown)
			}
		}
	})
}
