package redisclient

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
)

var goodURLs = map[string]config{
	"redis://cache":                      {addrs: []string{"cache:6379"}, key: DefaultKey},
	"REDIS://[::1]:7000/3?key=a%20b":     {addrs: []string{"[::1]:7000"}, database: 3, key: "a b"},
	"redis://app:p%40ss@cache/":          {addrs: []string{"cache:6379"}, key: DefaultKey, login: login{"app", "p@ss"}},
	"redis://lone@cache":                 {addrs: []string{"cache:6379"}, key: DefaultKey, login: login{password: "lone"}},
	"redis://a?cluster=true&addrs=b:1,c": {addrs: []string{"a:6379", "b:1", "c:6379"}, key: DefaultKey, cluster: true},
	"redis://a/2?master=m&addrs=b&sentinel_password=s+t": {
		addrs: []string{"a:26379", "b:26379"}, database: 2, key: DefaultKey, master: "m", sentinelLogin: login{password: "s+t"},
	},
}

var badURLs = map[string]string{
	"cache:6379,password=hunter2":                        "starts with redis://",
	"redis://:hunter2@":                                  "HOST:PORT",
	"redis://:hunter2@cache:0":                           "HOST:PORT",
	"redis://:hunter2@cache:99999":                       "HOST:PORT",
	"redis://cache,password=hunter2":                     "HOST:PORT",
	"redis://:hunter2/x@cache":                           "percent-encode",
	"redis://:hunter2@cache/keys":                        "database number",
	"redis://:hunter2@cache/-1":                          "database number",
	"redis://cache?password=hunter2":                     `unknown URL parameter "password"`,
	"redis://cache?prefix=a":                             `unknown URL parameter "prefix"`,
	"redis://cache?key=":                                 "key",
	"redis://cache?key=a&key=b":                          "twice",
	"redis://cache?cluster=maybe":                        "true or false",
	"redis://cache/1?cluster=true":                       "only database 0",
	"redis://cache?cluster=true&master=m":                "not both",
	"redis://cache?cluster=true&addrs=a,,b":              "HOST:PORT",
	"redis://cache?addrs=other":                          "needs cluster=true or master",
	"redis://cache?sentinel_password=hunter2":            "need master",
	"redis://cache?tls_server_name=a":                    "rediss://",
	"rediss:cache,password=hunter2":                      "connection string with redis:",
	"redis://cache?tls_ca=ca.pem":                        "rediss://",
	"rediss://cache?tls_ca=hunter2":                      "cannot read the file that tls_ca names",
	"rediss://cache?tls_ca=url_test.go":                  "no certificate in PEM or DER",
	"rediss://cache?tls_cert=url_test.go&tls_key=url.go": "PEM certificate and its key",
}

func TestParseURL(t *testing.T) {
	for url, want := range goodURLs {
		if got, err := parseURL(url, false); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: got %+v, %v; want %+v", url, got, err, want)
		}
	}
}

func TestBadURLs(t *testing.T) {
	for url, want := range badURLs {
		_, err := Open(url, false)
		if !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v; want an error about %q, without the password", url, err, want)
		}
	}
}

func TestACacheTakesAllThatARingTakesAndAPrefix(t *testing.T) {
	for url, want := range goodURLs {
		if got, err := parseURL(url, true); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: got %+v, %v; want %+v", url, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"redis://a?prefix=shop:":                "shop:",
		"redis://a?prefix=my+shop%2B":           "my shop+",
		"redis://a?prefix=&master=&tls_ca":      "",
		"redis:a,Prefix=shop:,password=p,key=k": "shop:",
	} {
		if c, err := Open(text, true); err != nil || c.Prefix != want {
			t.Errorf("%s: got %+v, %v; want %q", text, c, err, want)
		}
	}
}

func FuzzParseURL(f *testing.F) {
	for url := range goodURLs {
		f.Add(url)
	}
	for url := range badURLs {
		f.Add(url)
	}
	f.Fuzz(func(t *testing.T, url string) {
		if strings.HasPrefix(strings.ToLower(url), "rediss") {
			return // it would read whatever files the fuzzer names
		}
		if c, err := parseURL(url, false); err == nil && (len(c.addrs) == 0 || c.key == "" || c.database < 0) {
			t.Errorf("accepted as %+v", c)
		}
	})
}
