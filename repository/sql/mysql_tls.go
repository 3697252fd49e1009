package sql

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"database/sql/driver"
	"errors"
	"fmt"
	"reflect"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
)

// The values of the MySQL client's parameter tls.
const (
	tlsOff        = "false"
	tlsPreferred  = "preferred"
	tlsUnverified = "skip-verify"
	tlsVerified   = "true"
)

// builtInTLSModes has the client's spellings of them, in lower case.
var builtInTLSModes = map[string]string{
	"0": tlsOff, tlsOff: tlsOff, "": tlsPreferred, tlsPreferred: tlsPreferred, tlsUnverified: tlsUnverified, "1": tlsVerified, tlsVerified: tlsVerified,
}

// mysqlTLS is what a store asks of TLS, of which the client's address can say only the mode.
type mysqlTLS struct {
	mode                        string // one of the above, or a name that the program registered
	anyName                     bool   // verify the chain alone
	authority, certificate, key string // paths
	minVersion, maxVersion      uint16
}

// An authority that is named is always checked.
func (t mysqlTLS) checksChainAlone() bool {
	return t.anyName || t.authority != "" && (t.mode == tlsPreferred || t.mode == tlsUnverified)
}

func (t mysqlTLS) effectiveMode() string {
	if t.checksChainAlone() {
		return tlsVerified
	}
	return t.mode
}

func (t mysqlTLS) applyTo(connector driver.Connector) (err error) {
	if t == (mysqlTLS{mode: t.mode}) || t.mode == tlsOff {
		return nil
	}
	config := tlsConfigIn(connector)
	if config == nil {
		return errors.New("this version of the MySQL client takes certificates only through mysql.RegisterTLSConfig; " +
			"register them, and give that name as the URL parameter tls")
	}
	config.MinVersion, config.MaxVersion = cmp.Or(t.minVersion, config.MinVersion), cmp.Or(t.maxVersion, config.MaxVersion)
	if t.authority != "" {
		if config.RootCAs, err = userfile.Authorities(t.authority); err != nil {
			return fmt.Errorf("cannot read the authority's certificate (ssl-ca): %w", err)
		}
	}
	if t.certificate != "" || t.key != "" {
		pair, err := userfile.KeyPair(t.certificate, cmp.Or(t.key, t.certificate))
		if err != nil {
			return fmt.Errorf("cannot read the client's certificate and key (ssl-cert, ssl-key): %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if t.checksChainAlone() {
		config.InsecureSkipVerify, config.VerifyConnection = true, chainVerifier(config.RootCAs)
	}
	return nil
}

// tlsConfigIn finds the configuration that a new connector has to itself, or
// nil. The client's own way to set one is a function, and to call that would
// link the client, and register its driver, in every program that uses this package.
// Should a client ignore this configuration, its address still asks for full verification.
func tlsConfigIn(connector driver.Connector) *tls.Config {
	value := reflect.ValueOf(connector)
	for _, field := range []string{"cfg", "TLS"} {
		if value = reflect.Indirect(value); value.Kind() != reflect.Struct {
			return nil
		}
		value = value.FieldByName(field)
	}
	if !value.IsValid() || value.Type() != reflect.TypeFor[*tls.Config]() {
		return nil
	}
	return (*tls.Config)(value.UnsafePointer())
}

func chainVerifier(roots *x509.CertPool) func(tls.ConnectionState) error {
	return func(state tls.ConnectionState) error {
		options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
		for _, certificate := range state.PeerCertificates[1:] {
			options.Intermediates.AddCert(certificate)
		}
		_, err := state.PeerCertificates[0].Verify(options)
		return err
	}
}
