package core

import (
	"crypto/tls"
	"errors"
)

// IsOutage reports whether an error says nothing about the payload: the store
// or a vault could not be asked, or the provider is closed. The same call may
// succeed later, so answer "try again", and do not discard the payload or sign
// its owner out.
func IsOutage(err error) bool {
	// A vault whose certificate is not trusted has said nothing about the key.
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return true
	}
	if notFound, ok := errors.AsType[*KeyNotFoundError](err); ok {
		// Whatever kept the store from being read, the key may be in it.
		return notFound.RefreshErr != nil
	}
	return errors.Is(err, ErrUnavailable) || errors.Is(err, ErrDenied) || errors.Is(err, ErrDamaged) || errors.Is(err, ErrClosed)
}
