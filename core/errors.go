package core

import (
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// Why a payload was refused.
var (
	// ErrNotPayload means that the input is not a protected payload at all.
	ErrNotPayload = errors.New("not a Data Protection payload")
	// ErrInvalidPayload is the one answer to every forgery, and to a payload
	// made for other purposes or another application name.
	ErrInvalidPayload = errors.New("the payload was altered, or was made for other purposes or another application name")
	// ErrExpired means that a time-limited payload is past its expiry.
	ErrExpired = errors.New("the payload has expired")
	// ErrKeyNotFound matches a [*KeyNotFoundError].
	ErrKeyNotFound = errors.New("the key is not in this ring")
	// ErrKeyRevoked is wrapped by a [*KeyError].
	ErrKeyRevoked = errors.New("the key is revoked")
	// ErrKeyUnusable is wrapped by a [*KeyError] whose key is of an unknown
	// type or cannot be decrypted. If the cause is an outage, the error also
	// matches [ErrUnavailable] or [ErrDenied].
	ErrKeyUnusable = errors.New("the key cannot be opened")
)

// Why a store, or a vault, failed.
var (
	// ErrUnavailable means a failure that may pass, such as a timeout.
	ErrUnavailable = contract.ErrUnavailable
	// ErrThrottled is the kind of [ErrUnavailable] that [Throttled] returns.
	ErrThrottled = contract.ErrThrottled
	// ErrDenied means that credentials or permissions were refused.
	ErrDenied = contract.ErrDenied
	// ErrDamaged means that something stored cannot be understood.
	ErrDamaged = contract.ErrDamaged
	// ErrMisconfigured means a bad URL or option, or a store that is not set
	// up to hold a ring, such as a database without the table.
	ErrMisconfigured = contract.ErrMisconfigured
	// ErrConflict means that a conditional append found the ring changed.
	ErrConflict = contract.ErrConflict
)

// Why a provider or a key manager declined.
var (
	// ErrNoDefaultKey is wrapped by every failure to find a key to protect
	// with. The error also wraps the cause.
	ErrNoDefaultKey = errors.New("no key to protect with")
	// ErrEmptyRing means that the store holds no key, and none may be made.
	ErrEmptyRing = errors.New("the store holds no key")
	// ErrElementsLost means that the store no longer holds elements that a
	// running provider has read from it.
	ErrElementsLost = errors.New("the store has lost elements")
	// ErrKeyAltered is wrapped by a [*KeyError] in an alarm. The store holds
	// something else under a key's id than a running provider has read from it.
	ErrKeyAltered = errors.New("the key has changed")
	// ErrFutureRevocation concerns a revocation of all keys that is dated in
	// the future. Until that date, every new key would be revoked already. A
	// provider allows a stored one five minutes for the skew of clocks.
	ErrFutureRevocation = errors.New("a revocation of all keys is dated in the future")
	// ErrPlaintextKey means that a key would be stored unencrypted where keys
	// were encrypted. See [WithPlaintextKeys].
	ErrPlaintextKey = errors.New("refusing to store a key unencrypted")
	// ErrUnprotectOnly means that the provider has [WithUnprotectOnly].
	ErrUnprotectOnly = errors.New("the provider only unprotects")
	// ErrClosed means that the provider was closed.
	ErrClosed = errors.New("the provider is closed")
)

// A KeyError is a problem with one key of the ring.
type KeyError struct {
	ID  KeyID
	Err error
}

func (e *KeyError) Error() string { return fmt.Sprintf("key %s: %v", e.ID, e.Err) }

func (e *KeyError) Unwrap() error { return e.Err }

// A KeyNotFoundError says that a key is not in the ring. It matches
// [ErrKeyNotFound], and also RefreshErr, since the key may be in a store that
// cannot be read just now.
type KeyNotFoundError struct {
	ID          KeyID
	Store       string    // without its secrets
	Keys        int       // how many the ring has
	LastRefresh time.Time // when the store was last read whole
	RefreshErr  error     // why it has not been read since, if a read failed

	notAsked bool
}

func (e *KeyNotFoundError) Error() string {
	text := fmt.Sprintf("key %s: %v (store %s, key count %d, last refresh %s)",
		e.ID, ErrKeyNotFound, e.Store, e.Keys, e.LastRefresh.UTC().Format(time.RFC3339))
	if e.RefreshErr != nil {
		text += "; the ring may be out of date: " + e.RefreshErr.Error()
	}
	if e.notAsked {
		text += "; the store was not asked this time, because reads for unknown keys are rate limited"
	}
	return text
}

// Is reports whether target is [ErrKeyNotFound].
func (e *KeyNotFoundError) Is(target error) bool { return target == ErrKeyNotFound }

func (e *KeyNotFoundError) Unwrap() error { return e.RefreshErr }

// An ElementError names a stored element that cannot be read. It matches
// [ErrDamaged]. A load that meets several returns them joined.
type ElementError struct {
	Name string
	Err  error
}

func (e *ElementError) Error() string {
	return fmt.Sprintf("element %q is damaged: %v; restore it from a backup, "+
		"or move it out of the store if it held no revocation and no key in use", e.Name, e.Err)
}

// Is reports whether target is [ErrDamaged].
func (e *ElementError) Is(target error) bool { return target == ErrDamaged }

func (e *ElementError) Unwrap() error { return e.Err }

// A StoreError is a failure to read or write the store. It matches one of
// [ErrDenied], [ErrDamaged], [ErrMisconfigured] and [ErrUnavailable].
type StoreError struct {
	Store string // without its secrets
	Op    string // "read" or "write"
	Err   error
}

func (e *StoreError) Error() string {
	return fmt.Sprintf("cannot %s the key ring in %s: %v", e.Op, e.Store, e.Err)
}

// Is reports whether target is [ErrUnavailable] and the driver gave no other
// kind of cause.
func (e *StoreError) Is(target error) bool {
	return target == ErrUnavailable &&
		!errors.Is(e.Err, ErrDenied) && !errors.Is(e.Err, ErrDamaged) && !errors.Is(e.Err, ErrMisconfigured)
}

func (e *StoreError) Unwrap() error { return e.Err }
