package redis_test

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"math/big"
	"net"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

func TestLogins(t *testing.T) {
	t.Parallel()
	const password = "p@ss/word#1"
	server := testservice.Redis(t, "--requirepass", password,
		"--user", "writer", "on", ">secret-1", "~DataProtection-Keys", "+lrange", "+rpush", "+eval",
		"--user", "reader", "on", ">secret-2", "~DataProtection-Keys", "+lrange",
		"--user", "scripter", "on", ">secret-3", "~DataProtection-Keys", "+lrange", "+eval",
		"--user", "open", "on", "nopass", "~*", "+@read")
	ctx := t.Context()
	as := func(login string) string { return "redis://" + login + server.Addr }

	must.Succeed(t, open(t, server.URL).Store(ctx, element("a")))
	must.Succeed(t, open(t, as("writer:secret-1@")).Store(ctx, element("b")))
	for _, login := range []string{"reader:secret-2@", "open:@", url.User(password).String() + "@"} {
		must.Succeed(t, holds(ctx, open(t, as(login)), "a", "b"))
	}

	for _, login := range []string{"", ":secret-0@", "writer:secret-0@", "nobody:secret-1@"} {
		store := open(t, as(login))
		for _, err := range []error{holds(ctx, store), store.Store(ctx, element("c"))} {
			wantError(t, err, core.ErrDenied, "password")
			if text := fmt.Sprintf("%v %#[1]v", err); strings.Contains(text, "secret-") {
				t.Error(text)
			}
		}
	}
	wantError(t, open(t, as("reader:secret-2@")).Store(ctx, element("c")), core.ErrDenied, "EVAL")
	wantError(t, open(t, as("scripter:secret-3@")).Store(ctx, element("c")), core.ErrDenied, "RPUSH")
	wantError(t, holds(ctx, open(t, as("writer:secret-1@")+"?key=other")), core.ErrDenied, `"other"`)
}

// certificateFor takes a host's name or address.
func certificateFor(t *testing.T, host string) testcert.Pair {
	key := testcert.NewKey(t)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "test"}, NotAfter: time.Now().Add(time.Hour)}
	if address := net.ParseIP(host); address != nil {
		template.IPAddresses = []net.IP{address}
	} else {
		template.DNSNames = []string{host}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must.Succeed(t, err)
	certificate, err := x509.ParseCertificate(der)
	must.Succeed(t, err)
	return testcert.Pair{Certificate: certificate, Key: key}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	server, ctx := testservice.Redis(t), t.Context()
	pair := certificateFor(t, "127.0.0.1")
	config := &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{pair.Certificate.Raw}, PrivateKey: pair.Key}}}
	file := func(data []byte) string { return url.PathEscape(testcert.WriteFile(t, "file.pem", data)) }
	trust := "?tls_ca=" + file(pair.CertificatePEM())

	addr := newProxy(t, server.Addr, config).addr
	must.Succeed(t, open(t, "rediss://"+addr+trust).Store(ctx, element("a")))
	fromNotepad := "\uFEFF" + strings.ReplaceAll(string(pair.CertificatePEM()), "\n", "\r\n")
	must.Succeed(t, holds(ctx, open(t, "rediss://"+addr+"?tls_ca="+file([]byte(fromNotepad))), "a"))
	wantError(t, holds(ctx, open(t, "rediss://"+addr)), core.ErrMisconfigured, "certificate")
	otherName := strings.Replace(addr, "127.0.0.1", "localhost", 1)
	wantError(t, holds(ctx, open(t, "rediss://"+otherName+trust)), core.ErrMisconfigured, "localhost")

	mutual := config.Clone()
	mutual.ClientAuth, mutual.ClientCAs = tls.RequireAndVerifyClientCert, x509.NewCertPool()
	mutual.ClientCAs.AddCert(pair.Certificate)
	store := "rediss://" + newProxy(t, server.Addr, mutual).addr + trust
	must.Succeed(t, holds(ctx, open(t, store+"&tls_cert="+file(pair.CertificatePEM())+"&tls_key="+file(pair.KeyPEM())), "a"))
	must.Succeed(t, holds(ctx, open(t, store+"&tls_cert="+file(pair.PEM())), "a"))
	wantError(t, holds(ctx, open(t, store), "a"), core.ErrDenied, "tls_cert")
}
