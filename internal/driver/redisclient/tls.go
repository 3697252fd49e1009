package redisclient

import (
	"cmp"
	"crypto/tls"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
)

func namesTLSFiles(params map[string]string) bool {
	return params["tls_ca"]+params["tls_cert"]+params["tls_key"] != ""
}

func loadTLS(params map[string]string, serverName string) (_ *tls.Config, err error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: serverName}
	if path := params["tls_ca"]; path != "" {
		if config.RootCAs, err = userfile.Authorities(path); err != nil {
			return nil, fmt.Errorf("cannot read the file that tls_ca names: %w", err)
		}
	}
	if key := cmp.Or(params["tls_key"], params["tls_cert"]); key != "" {
		pair, err := userfile.KeyPair(params["tls_cert"], key)
		if err != nil {
			return nil, fmt.Errorf("tls_cert and tls_key must name a PEM certificate and its key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
