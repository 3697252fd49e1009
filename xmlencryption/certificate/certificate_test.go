package certificate_test

import (
	"bytes"
	"context"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
)

var _ core.Diagnoser = (*certificate.Encryptor)(nil)

const secret = `<masterKey><value>c2VjcmV0IGtleSBtYXRlcmlhbA==</value></masterKey>`

func encryptorFor(t testing.TB, pair testcert.Pair) *certificate.Encryptor {
	t.Helper()
	encryptor, err := certificate.New(pair.Certificate, pair.Key)
	if err != nil {
		t.Fatal(err)
	}
	return encryptor
}

func encrypt(t testing.TB, encryptor *certificate.Encryptor) []byte {
	t.Helper()
	encrypted, _, err := encryptor.Encrypt(t.Context(), []byte(secret))
	if err != nil {
		t.Fatal(err)
	}
	return encrypted
}

func mustOpen(t testing.TB, encryptor *certificate.Encryptor, encrypted []byte) {
	t.Helper()
	if got, err := encryptor.Decrypt(t.Context(), encrypted, ""); err != nil || string(got) != secret {
		t.Fatalf("Decrypt = %q, %v", got, err)
	}
}

func wantError(t testing.TB, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v\nwant %q with %q", err, kind, text)
	}
}

func TestConformance(t *testing.T) {
	url, other := testcert.New(t).URL(t), testcert.New(t).URL(t)
	conformance.TestEncryptor(t, func(t *testing.T) conformance.Encryptors {
		return conformance.Encryptors{
			New:             func() (core.XMLEncryptorDecryptor, error) { return certificate.Open(t.Context(), url) },
			NewWithOtherKey: func() (core.XMLEncryptorDecryptor, error) { return certificate.Open(t.Context(), other) },
			Unauthenticated: true,
		}
	})
}

func TestNewRefuses(t *testing.T) {
	pair := testcert.New(t)
	short := &x509.Certificate{Raw: []byte{1}, PublicKey: &rsa.PublicKey{N: new(big.Int).Lsh(big.NewInt(1), 511), E: 3}}

	_, err := certificate.New(nil, pair.Key)
	wantError(t, err, core.ErrMisconfigured, "no certificate")
	_, err = certificate.New(pair.Certificate, nil)
	wantError(t, err, core.ErrMisconfigured, "without its private key")
	_, err = certificate.New(pair.Certificate, (*rsa.PrivateKey)(nil))
	wantError(t, err, core.ErrMisconfigured, "without its private key")
	_, err = certificate.New(pair.Certificate, testcert.NewKey(t))
	wantError(t, err, core.ErrMisconfigured, "does not belong to certificate "+pair.Thumbprint())
	_, err = certificate.New(short, pair.Key)
	wantError(t, err, core.ErrMisconfigured, "512-bit")
}

func TestWritesOAEP(t *testing.T) {
	encrypted := encrypt(t, encryptorFor(t, testcert.New(t)))
	if !bytes.Contains(encrypted, []byte(`"http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p"`)) {
		t.Fatalf("wrote %s", encrypted)
	}
}

func TestAnotherCertificateIsNamed(t *testing.T) {
	needed := testcert.New(t)
	_, err := encryptorFor(t, testcert.New(t)).Decrypt(t.Context(), encrypt(t, encryptorFor(t, needed)), "")
	if err == nil || !strings.Contains(err.Error(), "needs certificate "+needed.Thumbprint()+" (CN=throwaway)") {
		t.Fatalf("got %v", err)
	}
}

func TestRenewalWithTheSameKeyOpens(t *testing.T) {
	old := testcert.New(t)
	renewed := testcert.ForKey(t, old.Key, time.Now().AddDate(5, 0, 0))
	mustOpen(t, encryptorFor(t, renewed), encrypt(t, encryptorFor(t, old)))
}

func TestExpiry(t *testing.T) {
	key := testcert.NewKey(t)
	for _, c := range []struct {
		days   int
		codes  []string
		logged bool
	}{
		{days: -1, codes: []string{"certificate-expired"}, logged: true},
		{days: 29, codes: []string{"certificate-expiring"}},
		{days: 31},
	} {
		pair := testcert.ForKey(t, key, time.Now().AddDate(0, 0, c.days))
		encryptor := encryptorFor(t, pair)

		var log bytes.Buffer
		encrypted, _, err := encryptor.Encrypt(contract.WithLogger(t.Context(), slog.New(slog.NewTextHandler(&log, nil))), []byte(secret))
		if err != nil {
			t.Fatal(err)
		}
		mustOpen(t, encryptor, encrypted)
		if logged := strings.Contains(log.String(), "WARN") && strings.Contains(log.String(), pair.Thumbprint()); logged != c.logged {
			t.Errorf("%d days left: logged %q", c.days, &log)
		}
		if got := warningCodes(t, encryptor); !slices.Equal(got, c.codes) {
			t.Errorf("%d days left: findings %v, want %v", c.days, got, c.codes)
		}
	}
}

func TestWeakKeyWorksWithAWarning(t *testing.T) {
	key, err := rsa.GenerateKey(nil, 1024)
	if err != nil {
		t.Fatal(err)
	}
	encryptor := encryptorFor(t, testcert.ForKey(t, key, time.Now().AddDate(1, 0, 0)))
	mustOpen(t, encryptor, encrypt(t, encryptor))
	if got := warningCodes(t, encryptor); !slices.Equal(got, []string{"certificate-weak-key"}) {
		t.Fatalf("findings %v", got)
	}
}

func warningCodes(t *testing.T, encryptor *certificate.Encryptor) (codes []string) {
	t.Helper()
	for _, finding := range encryptor.Diagnose(t.Context()) {
		if finding.Severity != core.SeverityWarning || finding.Subject != encryptor.String() || finding.Remedy == "" {
			t.Errorf("finding %+v", finding)
		}
		codes = append(codes, finding.Code)
	}
	return codes
}

func TestPrintingShowsOnlyTheName(t *testing.T) {
	pair := testcert.New(t)
	want := "certificate " + pair.Thumbprint() + " (CN=throwaway)"
	encryptor := encryptorFor(t, pair)
	for _, value := range []any{encryptor, *encryptor} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%d", "%x"} {
			if got := fmt.Sprintf(verb, value); got != want {
				t.Errorf("%s gives %s", verb, got)
			}
		}
		if got := slog.AnyValue(value).Resolve(); got.Kind() != slog.KindString || got.String() != want {
			t.Errorf("slog gets %v", got)
		}
	}
}

func TestEndedContext(t *testing.T) {
	encryptor := encryptorFor(t, testcert.New(t))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err := encryptor.Encrypt(ctx, []byte(secret))
	wantError(t, err, context.Canceled, "")
	_, err = encryptor.Decrypt(ctx, encrypt(t, encryptor), "")
	wantError(t, err, context.Canceled, "")
}
