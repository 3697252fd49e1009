package sql_test

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

func sqlServerURL(address string) string {
	return "sqlserver://app:" + testservice.Password + "@" + address + "?database=shop&"
}

func sqlClientString(address string) string {
	return "sqlserver:Server=tcp:" + strings.Replace(address, ":", ",", 1) + signIn
}

func servedBy(pair testcert.Pair) *tls.Certificate {
	return &tls.Certificate{Certificate: [][]byte{pair.Certificate.Raw}, PrivateKey: pair.Key}
}

// travels is the outcome of a statement that reached the stand-in.
func travels(how string) outcome { return outcome{core.ErrDenied, how} }

func TestSQLServerEncryption(t *testing.T) {
	pair := testcert.New(t)
	own := testcert.WriteFile(t, "own.pem", pair.CertificatePEM())
	other := testcert.WriteFile(t, "other.pem", testcert.New(t).CertificatePEM())
	selfSigned, plain := standIn{certificate: servedBy(pair)}.start(t), standIn{}.start(t)
	gone := conformance.NewProxy(t, plain)
	gone.Break()
	untrusted := outcome{core.ErrMisconfigured, "TrustServerCertificate=true"}
	wantOutcomes(t, map[string]outcome{
		sqlServerURL(selfSigned):                     travels(encrypted),
		sqlServerURL(plain):                          travels(inTheClear),
		sqlServerURL(selfSigned) + "encrypt=disable": travels(inTheClear),
		sqlServerURL(selfSigned) + "encrypt=false&trustservercertificate=true": travels(loginOnly),
		sqlServerURL(selfSigned) + "Encrypt=False":                             untrusted,
		sqlServerURL(selfSigned) + "encrypt=true":                              untrusted,
		sqlServerURL(selfSigned) + "trustservercertificate=false":              untrusted,
		sqlServerURL(plain) + "encrypt=true":                                   {core.ErrMisconfigured, "does not offer"},

		sqlClientString(selfSigned):                                                untrusted,
		sqlClientString(selfSigned) + "TrustServerCertificate=yes":                 travels(encrypted),
		sqlClientString(selfSigned) + "Encrypt=False":                              travels(encrypted),
		sqlClientString(selfSigned) + "Encrypt=False;TrustServerCertificate=False": travels(encrypted),
		sqlClientString(selfSigned) + "ServerCertificate=" + own:                   travels(encrypted),
		sqlClientString(selfSigned) + "ServerCertificate=" + other:                 untrusted,
		sqlClientString(plain) + "Encrypt=Optional":                                travels(inTheClear),
		sqlClientString(plain) + "TrustServerCertificate=True":                     {core.ErrMisconfigured, "does not offer"},

		sqlClientString(gone.Addr) + "Encrypt=no;Failover Partner=" + strings.Replace(selfSigned, ":", ",", 1): travels(encrypted),
	})
}

func TestSQLServerLoginErrors(t *testing.T) {
	outcomes := map[string]outcome{
		sqlServerURL(standIn{loginErrors: []uint32{4060, 18456}}.start(t)): {core.ErrUnavailable, "failing over"},
		sqlServerURL(standIn{loginErrors: []uint32{40613}}.start(t)):       {core.ErrUnavailable, "40613"},
	}
	for _, number := range []uint32{18456, 18470, 18486, 18487, 18488, 40615, 40914, 47072} {
		outcomes[sqlServerURL(standIn{loginErrors: []uint32{number}}.start(t))] = outcome{core.ErrDenied, fmt.Sprint(number)}
	}
	wantOutcomes(t, outcomes)
}

func negativeSerial(t *testing.T) *tls.Certificate {
	pair := testcert.New(t)
	const version = "\xa0\x03\x02\x01\x02" // the serial's tag and length follow it
	der := pair.Certificate.Raw
	der[bytes.Index(der, []byte(version))+len(version)+2] = 0x80
	return servedBy(pair)
}

func TestSQLServerNegativeSerial(t *testing.T) {
	address := sqlServerURL(standIn{certificate: negativeSerial(t)}.start(t))
	wantOutcomes(t, map[string]outcome{address: {core.ErrMisconfigured, "GODEBUG=x509negativeserial=1"}})
	t.Setenv("GODEBUG", os.Getenv("GODEBUG")+",x509negativeserial=1")
	wantOutcomes(t, map[string]outcome{address: travels(encrypted)})
}
