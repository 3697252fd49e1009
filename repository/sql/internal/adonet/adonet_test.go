package adonet

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"strings"
	"testing"
)

var clients = map[string]Client{"postgres": Npgsql, "mysql": MySQLConnector, "sqlserver": SQLClient, "sqlite": SQLite}

// A vector is what a real client answered.
type vector struct {
	Keywords []struct {
		Names   []string
		Default string
	}
	Cases []struct {
		Text     string
		Settings json.RawMessage // or "refused"
	}
}

func eachClient(t *testing.T, test func(*testing.T, Client, vector)) {
	data, err := os.ReadFile("testdata/connection-strings.json")
	if err != nil {
		t.Fatal(err)
	}
	var vectors map[string]vector
	if err := json.Unmarshal(data, &vectors); err != nil {
		t.Fatal(err)
	}
	for name, client := range clients {
		if len(vectors[name].Cases) == 0 {
			t.Fatalf("there are no cases for %s", name)
		}
		t.Run(name, func(t *testing.T) { test(t, client, vectors[name]) })
	}
}

func TestCasesOfTheRealClients(t *testing.T) {
	eachClient(t, func(t *testing.T, client Client, v vector) {
		for _, c := range v.Cases {
			var want map[string]string
			refused := json.Unmarshal(c.Settings, &want) != nil
			got, err := client.Parse(c.Text)
			if refused != (err != nil) {
				t.Errorf("%q: got the error %v, want %s", c.Text, err, c.Settings)
			} else if err == nil && !maps.Equal(got, want) {
				t.Errorf("%q: got %q, want %q", c.Text, map[string]string(got), want)
			}
		}
	})
}

func TestEveryKeywordIsClassed(t *testing.T) {
	eachClient(t, func(t *testing.T, client Client, v vector) {
		groups := map[string]Group{}
		for _, group := range client.Groups {
			for _, keyword := range group.Keywords {
				groups[keyword] = group
			}
		}
		delete(groups, "Integrated Security|IntegratedSecurity") // of an earlier Npgsql
		if len(groups) != len(v.Keywords) {
			t.Errorf("%d keywords are classed, and the client has %d", len(groups), len(v.Keywords))
		}
		for _, known := range v.Keywords {
			group, classed := groups[strings.Join(known.Names, "|")]
			if !classed {
				t.Errorf("%q is not classed", known.Names)
				continue
			}
			value, refused := known.Default, group.Refusal != "" && group.RefusedValues == nil
			if refused {
				value = "x"
			}
			for _, name := range known.Names {
				settings, err := client.Parse(strings.ToUpper(name) + "=" + value)
				if err != nil || settings[known.Names[0]] != value {
					t.Fatalf("%s=%s was not read: %v", name, value, err)
				}
				if err := client.Refusal(settings); refused != (err != nil) || refused && !strings.Contains(err.Error(), known.Names[0]) {
					t.Errorf("%s=%s: the refusal is %v", name, value, err)
				}
			}
		}
	})
}

func TestErrorsNameTheSettingAndNoSecret(t *testing.T) {
	for text, want := range map[string]string{
		"Host=db;Colour=hunter":             `"Colour"`,
		"Password='hunter';Colour=blue":     `"Colour"`,
		"Password=a;hunter=b":               "put the password in quotes",
		"Password=a;hunter":                 "put the password in quotes",
		"Password=a;hunter;Host=db":         "put the password in quotes",
		"Host=db;Password hunter;Port=1":    `after "Host"`,
		"Host=db;Passwordhunter=":           `after "Host"`,
		"Host=db;Password==hunter":          "NAME=VALUE",
		"host=db password=hunter":           "semicolon",
		"Database='shop;PSW = hunter'":      "semicolon",
		"app:hunter@db/shop?sslmode=prefer": "first setting",
		"Password='hunter":                  "not closed",
		"Password='a'hunter":                "closing quote",
		"Password=hunter'":                  "in quotes",
		"Password=hunter\x01":               "in quotes",
		"Password=hunter\x00":               "UTF-8",
		"Port=hunter":                       "65535",
		"SSL Mode=hunter":                   "VerifyFull",
		strings.Repeat("hunter", 20000):     "64 KiB",
	} {
		_, err := Npgsql.Parse(text)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%.60q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestSettingsHideTheirValues(t *testing.T) {
	settings, err := Npgsql.Parse("Password=hunter")
	if err != nil {
		t.Fatal(err)
	}
	var shown bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%t"} {
		fmt.Fprintf(&shown, verb, settings)
	}
	slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "settings", settings)
	if strings.Contains(shown.String(), "hunter") {
		t.Error("the password is shown")
	}
}

func FuzzQuotedValueComesBack(f *testing.F) {
	f.Add(` a;b'c"d=e `)
	f.Fuzz(func(t *testing.T, value string) {
		value = strings.ToValidUTF8(strings.ReplaceAll(value[:min(len(value), 1000)], "\x00", ""), "")
		for _, quote := range []string{`"`, "'"} {
			settings, err := Npgsql.Parse("PWD = " + quote + strings.ReplaceAll(value, quote, quote+quote) + quote + " ;Host=db")
			if err != nil || settings["Password"] != value || settings["Host"] != "db" {
				t.Fatalf("%q did not come back: %v", value, err)
			}
		}
	})
}
