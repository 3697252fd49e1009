package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

type decodedToken struct {
	Kind, Name, SecurityToken, UserID, Use, SecurityStamp string
	SignedIn, Anonymous                                   bool
}

func TestTokenDecodeOnTheVectors(t *testing.T) {
	v := testtoken.Load(t, "../..")
	decode := func(input string, flags ...string) (got decodedToken) {
		t.Helper()
		output := mustRun(t, input, append([]string{"token", "decode", "--json", "--store", v.Ring, "--app", v.App}, flags...)...)
		if err := json.Unmarshal([]byte(output), &got); err != nil {
			t.Fatal(err)
		}
		return got
	}
	for _, c := range v.Antiforgery {
		if c.Expect != "ok" {
			continue
		}
		held, sent := decode(c.CookieName+"="+c.CookieToken), decode(c.RequestToken)
		if held.Kind != "antiforgery-cookie" || len(held.SecurityToken) != 32 ||
			sent != (decodedToken{Kind: "antiforgery-request", SecurityToken: held.SecurityToken, Anonymous: len(c.User) == 0}) {
			t.Errorf("%s: %+v and %+v", c.Name, held, sent)
		}
	}
	for _, c := range v.Identity {
		want := decodedToken{Kind: "identity", UserID: c.UserID, Use: c.Use, SecurityStamp: c.SecurityStamp}
		for _, input := range []string{c.Token, strings.ReplaceAll(c.Token, "+", " "), "https://shop.example/?code=" + c.Code + "&a=b"} {
			if got := decode(input); (got == want) != (c.Expect == "ok") {
				t.Errorf("%s: got %+v", c.Name, got)
			}
		}
	}
	bearer := v.Bearer[0]
	reply := `{"refreshToken":"` + bearer.Reply.RefreshToken + `","accessToken":"` + bearer.Reply.AccessToken + `"}`
	if got := decode(reply); got != (decodedToken{Kind: "bearer", Name: bearer.Ticket.Name(), SignedIn: true}) {
		t.Errorf("the access token: %+v", got)
	}
	if got := decode(reply, "--cookie-name", "refreshToken"); got != (decodedToken{Kind: "refresh", Name: bearer.Ticket.Name()}) {
		t.Errorf("the refresh token: %+v", got)
	}
}

func TestTokenDecodeAgreesWithCookieDecode(t *testing.T) {
	type vector struct{ Name, Ring, App, Scheme, CookieName, Header string }
	for _, v := range readVectors[vector](t, "cookies.json") {
		flags := []string{"decode", "--json", "--store", vectors + "/rings/" + v.Ring, "--app", v.App, "--scheme", v.Scheme}
		want := dpctl(t, v.Header, append(append([]string{"cookie"}, flags...), "--cookie-name", v.CookieName)...)
		got := dpctl(t, v.Header, append([]string{"token"}, flags...)...)
		if got.code != want.code || !strings.HasPrefix(got.stdout, `{"kind":"cookie",`) || !strings.HasSuffix(got.stdout, want.stdout[1:]) {
			t.Errorf("%s: got %+v, want %+v", v.Name, got, want)
		}
	}
}

func TestTokenDecodeOnOtherComponentsTokens(t *testing.T) {
	var v struct {
		Ring, App string
		Tokens    []struct {
			Name, Kind, Text, Holds string
			Purposes                []string
			Plaintext               []byte
		}
	}
	data, err := os.ReadFile(vectors + "/other-tokens.json")
	if err := errors.Join(err, json.Unmarshal(data, &v)); err != nil || len(v.Tokens) == 0 {
		t.Fatal("cannot read the vectors: ", err)
	}
	command := []string{"token", "decode", "--store", vectors + "/rings/" + v.Ring, "--app", v.App}
	for _, c := range v.Tokens {
		decode := func(flags ...string) (got struct {
			Kind      string
			SignedIn  bool
			Plaintext []byte
		}) {
			must.Succeed(t, json.Unmarshal([]byte(mustRun(t, c.Text, slices.Concat(command, flags, []string{"--json"})...)), &got))
			return got
		}
		var chain []string
		for _, purpose := range c.Purposes {
			chain = append(chain, "--purpose", purpose)
		}
		if got := decode(chain...); got.Kind != "custom" || !bytes.Equal(got.Plaintext, c.Plaintext) {
			t.Errorf("%s, with its purposes: %+v", c.Name, got)
		}
		if text := mustRun(t, c.Text, slices.Concat(command, chain)...); !strings.Contains(text, c.Holds) || strings.Contains(text, "\x00") {
			t.Errorf("%s, with its purposes, prints %q", c.Name, text)
		}

		r := dpctl(t, c.Text, command...)
		if c.Kind == "" {
			if r.code != 11 || !strings.Contains(r.stderr, "either its purposes or its application name") {
				t.Errorf("%s: %+v", c.Name, r)
			}
		} else if got := decode(); got.Kind != c.Kind || got.SignedIn || !strings.Contains(r.stdout, c.Holds) {
			t.Errorf("%s: %+v, and as text %+v", c.Name, got, r)
		}
		if r := dpctl(t, c.Text, append([]string{"cookie"}, command[1:]...)...); r.code == 0 || r.stdout != "" {
			t.Errorf("cookie decode takes %s: %+v", c.Name, r)
		}
	}
}

func TestBothCommandsReadTheSamePastedText(t *testing.T) {
	type vector struct{ Ring, App, Scheme, Header string }
	v := readVectors[vector](t, "cookies.json")[0]
	name, value, _ := strings.Cut(v.Header, "=")
	sealed, err := core.DecodePayload(value)
	must.Succeed(t, err)
	for title, text := range map[string]string{
		"wrapped":           value[:3] + "\r\n" + value[3:70] + "\r\n" + value[70:],
		"in hex":            fmt.Sprintf("0x%X", sealed),
		"in JSON":           fmt.Sprintf(`{%q: %q}`, name, value),
		"in another case":   strings.ToLower(name) + "=" + value,
		"a whole request":   "GET /reset/" + value[:60] + " HTTP/1.1\r\nCookie: " + v.Header + "\r\nAccept: */*\r\n",
		"after many nonces": strings.Repeat(".AspNetCore.OpenIdConnect.Nonce."+value[:60]+"=N; ", 40) + v.Header,
	} {
		for _, command := range []string{"cookie", "token"} {
			r := dpctl(t, text, command, "decode", "--json", "--store", vectors+"/rings/"+v.Ring, "--app", v.App, "--scheme", v.Scheme)
			if r.code != 0 || !strings.Contains(r.stdout, `"signedIn":true`) {
				t.Errorf("%s decode, %s: %+v", command, title, r)
			}
		}
	}
}
