package redis

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

func namesTLSFiles(params map[string]string) bool {
	return params["tls_ca"]+params["tls_cert"]+params["tls_key"] != ""
}

func loadTLS(params map[string]string, serverName string) (*tls.Config, error) {
	files := map[string][]byte{}
	for _, name := range []string{"tls_ca", "tls_cert", "tls_key"} {
		if path := params[name]; path != "" {
			var err error
			if files[name], err = readPEM(path); err != nil {
				return nil, fmt.Errorf("cannot read the file that %s names: %w", name, err)
			}
		}
	}

	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: serverName}
	if authorities, given := files["tls_ca"]; given {
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, errors.New("the file that tls_ca names holds no PEM certificate")
		}
	}
	if params["tls_cert"]+params["tls_key"] != "" {
		key, given := files["tls_key"]
		if !given {
			key = files["tls_cert"]
		}
		pair, err := tls.X509KeyPair(files["tls_cert"], key)
		if err != nil {
			return nil, fmt.Errorf("tls_cert and tls_key must name a PEM certificate and its key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

func readPEM(path string) ([]byte, error) {
	data, err := userfile.Read(path)
	if err != nil {
		return nil, err
	}
	text, err := xmldoc.DecodeText(data)
	return userfile.TidyPEM(string(text)), err
}
