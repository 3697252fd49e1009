package core

import (
	"crypto/tls"
	"errors"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// IsOutage reports whether an error says nothing about the payload: the store
// could not be read or written, a vault could not be asked, the payload's key is
// damaged and must be restored, or the provider is closed. The same call may
// succeed later, so answer "try again", and do not discard the payload or sign
// its owner out.
//
// Test for it before the other errors. A payload under a key that a peer has
// just stored matches [ErrKeyNotFound] for as long as the store cannot be read.
func IsOutage(err error) bool {
	return isUnanswered(err) || errors.Is(err, ErrKeyUnusable) && errors.Is(err, ErrDamaged)
}

// isUnanswered reports whether a driver gave no verdict, so that it is worth asking again soon.
func isUnanswered(err error) bool {
	// Whatever keeps the store from being read, such as one damaged element or a
	// missing table, the key may be in it.
	_, store := errors.AsType[*StoreError](err)
	missing, _ := errors.AsType[*KeyNotFoundError](err)
	// A vault whose certificate is not trusted has said nothing about the key.
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, declared := errors.AsType[contract.Outage](err)
	return declared || store || untrusted || missing != nil && missing.RefreshErr != nil ||
		contract.IsUnavailableOrDenied(err) || errors.Is(err, ErrClosed)
}
