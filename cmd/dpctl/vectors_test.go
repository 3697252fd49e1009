package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func readVectors[T any](t *testing.T, name string) (cases []T) {
	data, err := os.ReadFile(filepath.Join(vectors, name))
	if err == nil {
		err = json.Unmarshal(data, &cases)
	}
	if err != nil || len(cases) == 0 {
		t.Fatalf("%s: %d cases, %v", name, len(cases), err)
	}
	return cases
}

func TestPayloadVectors(t *testing.T) {
	type vector struct {
		Name, Ring, App, Payload, Expect string
		Purposes, Decryptors             []string
		Plaintext                        []byte
		TimeLimited                      bool
	}
	codes := map[string]int{"ok": 0, "not-a-payload": 10, "invalid": 11, "expired": 12, "unknown-key": 13, "revoked": 14, "undecryptable-key": 15}
	t.Setenv("DPCTL_CERT_PASSWORD", "vectors")
	for _, v := range readVectors[vector](t, "payloads.json") {
		// No URL leads to the vault that the vectors name.
		if slices.ContainsFunc(v.Decryptors, func(url string) bool { return !strings.HasPrefix(url, "cert:") }) {
			continue
		}
		args := []string{"unprotect", "--store", filepath.Join(vectors, "rings", v.Ring), "--app", v.App, fmt.Sprint("--time-limited=", v.TimeLimited)}
		for _, purpose := range v.Purposes {
			args = append(args, "--purpose", purpose)
		}
		for _, url := range v.Decryptors {
			args = append(args, "--decryptor", strings.Replace(url, ":", ":"+vectors+"/", 1))
		}
		r := dpctl(t, v.Payload, args...)
		if r.code != codes[v.Expect] || r.code != 0 && r.stdout != "" {
			t.Errorf("%s: %+v, want %s", v.Name, r, v.Expect)
		}
		if v.Expect == "revoked" {
			r = dpctl(t, v.Payload, append(args, "--allow-revoked")...)
		}
		if (v.Expect == "ok" || v.Expect == "revoked") && r.stdout != string(v.Plaintext) {
			t.Errorf("%s: got %q, want %q", v.Name, r.stdout, v.Plaintext)
		}
	}
}

func TestCookieVectors(t *testing.T) {
	type ticket struct {
		Scheme     string
		Identities []map[string]any
		Properties map[string]string
	}
	type vector struct {
		Name, Ring, App, Scheme, CookieName, Header string
		Ticket                                      ticket
	}
	codes := map[string]int{"expired": 12, "ticket store": 16}
	for _, v := range readVectors[vector](t, "cookies.json") {
		inputs := []string{v.Header, "'Cookie: a=b; " + v.Header + "'\r\n"}
		if _, value, _ := strings.Cut(v.Header, "="); strings.HasPrefix(value, "CfDJ8") {
			inputs = append(inputs, "“"+value[:70]+"\r\n"+value[70:]+"%3D”")
		}
		for _, input := range inputs {
			r := dpctl(t, input, "cookie", "decode", "--json",
				"--store", filepath.Join(vectors, "rings", v.Ring), "--app", v.App, "--scheme", v.Scheme, "--cookie-name", v.CookieName)
			var got struct {
				ticket
				SignedIn bool
			}
			err := json.Unmarshal([]byte(r.stdout), &got)
			if err != nil || r.code != codes[v.Name] || got.SignedIn != (r.code == 0) || !reflect.DeepEqual(got.ticket, v.Ticket) {
				t.Errorf("%s: %v, %+v\nwant %+v", v.Name, err, r, v.Ticket)
			}
		}
	}
}
