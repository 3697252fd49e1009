// Package network reads the failures that every driver with a server can meet.
package network

import (
	"crypto/tls"
	"errors"
	"net/http"
	"strconv"
	"time"
)

// IsUntrusted reports whether a server's certificate failed verification.
func IsUntrusted(err error) bool {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return untrusted
}

// IsTLSMisconfigured reports whether TLS failed in a way that trying again
// cannot mend: the server is not trusted, or it does not speak TLS.
func IsTLSMisconfigured(err error) bool {
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	return notTLS || IsUntrusted(err) || errors.Is(err, http.ErrSchemeMismatch)
}

// RetryAfter reads that header in either of its forms, seconds or a date. It is
// zero if there is no reply or no such header.
func RetryAfter(reply *http.Response) time.Duration {
	if reply == nil {
		return 0
	}
	value := reply.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 31); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if date, err := http.ParseTime(value); err == nil {
		return max(time.Until(date), 0)
	}
	return 0
}
