package main

import (
	"errors"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

// A hint rests on one error, which can have many causes. So none advises to
// revoke, remove or start anew: dpctl check has the evidence for that.

// decryptorHint says what opens a key that is encrypted at rest in this way.
func decryptorHint(kind keyxml.WrapperKind) string {
	switch kind {
	case keyxml.Certificate:
		return "name that certificate, with its private key, in --decryptor cert:PATH"
	case keyxml.VaultKey, keyxml.UnversionedVaultKey:
		return "name that vault key in --decryptor keyvault://HOST/keys/NAME"
	case keyxml.KMS:
		return "name that key in --decryptor awskms:KEY?app=NAME"
	case keyxml.SharedSecret:
		return "name the secret with that fingerprint in --decryptor secret:env:NAME or secret:PATH"
	case keyxml.DPAPI, keyxml.DPAPING:
		return "only Windows can open it, under an account that it was encrypted for"
	}
	return "that is the application's own class, which no flag can name; opening it takes a decryptor in Go (core.XMLDecryptor)"
}

// unusableKeyHint is empty unless the error is about a key that cannot be opened.
func unusableKeyHint(err error) string {
	wrapped, isWrapped := errors.AsType[*keyxml.WrapperError](err)
	switch {
	case !errors.Is(err, core.ErrKeyUnusable):
		return ""
	case errors.Is(err, core.ErrUnavailable) || errors.Is(err, core.ErrDenied):
		return "this says nothing against the key itself, so revoke nothing"
	case errors.Is(err, keyxml.ErrUnauthenticated):
		return "find out who stored that key; dpctl check --authenticated-keys lists all such keys"
	case isWrapped && !errors.Is(err, core.ErrDamaged) && !errors.Is(err, core.ErrMisconfigured): // else its decryptor was given
		return decryptorHint(wrapped.Kind)
	}
	return "dpctl check says more about each key that cannot be opened"
}
