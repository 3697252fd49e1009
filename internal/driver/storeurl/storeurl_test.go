package storeurl

import (
	"strings"
	"testing"
)

func TestRedact(t *testing.T) {
	for raw, want := range map[string]string{
		"/var/keys":                              "/var/keys",
		"redis://host:6379/0?key=Keys":           "redis://host:6379/0?key=Keys",
		"redis://:hunter2@host":                  "redis://:xxxxx@host",
		"redis://hunter2@host":                   "redis://xxxxx@host",
		"postgres://app:hun/t@er2@host/db":       "postgres://app:xxxxx@host/db",
		"postgres://app:hun?ter2@host/db":        "postgres://xxxxx",
		"postgres://host/db?password=hunter2":    "postgres://host/db?password=xxxxx",
		"https://host/c/b?sv=2024&sig=hunter2":   "https://host/c/b?sv=xxxxx&sig=xxxxx",
		"host:6379,password=hunter2,ssl=true":    "host:6379,password=xxxxx",
		"Server=db;Password=hunter2;Database=db": "Server=db;Password=xxxxx",
		"postgres:Host=db;Port=1;PSW='a;b'":      "postgres:Host=db;Port=1;PSW=xxxxx",
		"sqlite:Data Source=keys.db":             "sqlite:Data Source=keys.db",
		"sqlite:keys.db?create=true":             "sqlite:keys.db?create=true",
	} {
		if got := Redact(raw); got != want {
			t.Errorf("%s: got %s, want %s", raw, got, want)
		}
	}
}

func TestParseRefusesASpilledPasswordWithoutShowingIt(t *testing.T) {
	for _, raw := range []string{
		"redis://app:hunter2/x@host", "redis://app:123/hunter2@host", "redis://app:123?hunter2@host",
		"redis://app:123#hunter2@host", "redis://app:hunter2%zz@host", "redis://app:a@hunter2/b@host",
	} {
		if _, err := Parse(raw); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", raw, err)
		}
	}
	if parsed, err := Parse("redis://app:p%2F@host:1/0?key=a@b"); err != nil || parsed.Host != "host:1" {
		t.Errorf("got %v, %v", parsed, err)
	}
}

func TestQuery(t *testing.T) {
	params, err := Query("create=true&key=a%20b", "create", "key")
	if create, boolErr := params.Bool("create"); err != nil || boolErr != nil || !create || params["key"] != "a b" {
		t.Errorf("got %v, %v, %v", params, err, boolErr)
	}
	if _, err := params.Bool("key"); err == nil {
		t.Error("text was taken for a boolean")
	}
	for query, want := range map[string]string{"kye=a": `"kye"; the known ones are key`, "key=a&key=b": "twice", "key=%": "percent-encode"} {
		if _, err := Query(query, "key"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", query, err)
		}
	}
}

func FuzzAPasswordIsNeverShown(f *testing.F) {
	f.Add("a/b", "?c@d#")
	f.Fuzz(func(t *testing.T, before, after string) {
		const marker = "hunter2"
		raw := "redis://app:" + before + marker + after + "@host/0"
		if _, err := Parse(raw); strings.Contains(Redact(raw), marker) || err != nil && strings.Contains(err.Error(), marker) {
			t.Fatalf("%q is shown as %q, %v", raw, Redact(raw), err)
		}
	})
}
