package userfile

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// Authorities reads the certificates to trust from a file in PEM or DER.
func Authorities(path string) (*x509.CertPool, error) {
	data, err := Read(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if certificate, err := x509.ParseCertificate(data); err == nil {
		pool.AddCert(certificate)
	} else if !pool.AppendCertsFromPEM(savedPEM(data)) {
		return nil, errors.New("it holds no certificate in PEM or DER")
	}
	return pool, nil
}

// KeyPair reads a client's certificate and its key, which may be in one PEM file.
func KeyPair(certificatePath, keyPath string) (tls.Certificate, error) {
	certificate, certificateErr := Read(certificatePath)
	key, keyErr := Read(keyPath)
	if err := cmp.Or(certificateErr, keyErr); err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(savedPEM(certificate), savedPEM(key))
}

func savedPEM(data []byte) []byte {
	if text, err := xmldoc.DecodeText(data); err == nil {
		data = text
	}
	return TidyPEM(string(data))
}
