package migrate

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// What an [*Error] may match, besides [core.ErrKeyUnusable],
// [core.ErrPlaintextKey], [core.ErrMisconfigured] for an element that is too
// large for the destination or a destination that is part of the source,
// [core.ErrDamaged] for one that would keep .NET from
// loading it, and the errors of the encryptor and the decryptors.
var (
	// ErrKeyMismatch means that both stores have one id, with different key
	// material or dates.
	ErrKeyMismatch = errors.New("the destination has a different key with the same id")
	// ErrIncomparable means that the stores hold differently encrypted
	// elements that may be the same, and one of them cannot be opened.
	ErrIncomparable = errors.New("cannot tell whether the destination's copy is the same")
	// ErrEncryptor means that the encryptor failed, or that its output does
	// not decrypt to what it was given.
	ErrEncryptor = errors.New("it cannot be encrypted for the destination")
	// ErrVerification means that the destination, read back, does not hold
	// what was written to it.
	ErrVerification = errors.New("verification failed")
)

var errTooLarge = errors.New("it is too large for the destination")

// An Error lists everything that stopped a run. If a vault was out of reach
// it also matches [core.ErrUnavailable] or [core.ErrDenied].
type Error struct {
	// Findings has one entry for each element at fault, with its remedy.
	Findings []core.Finding

	causes []error
}

// Error returns a heading, and a line for each finding.
func (e *Error) Error() string {
	lines := []string{"the migration stopped:"}
	for _, finding := range e.Findings {
		lines = append(lines, fmt.Sprintf("  %s: %s", finding.Subject, finding.Message))
	}
	return strings.Join(lines, "\n")
}

func (e *Error) Unwrap() []error { return e.causes }

func (e *Error) add(subject string, cause error) {
	code, remedy := explain(cause)
	if !errors.Is(cause, ErrVerification) {
		remedy = cmp.Or(contract.Remedy(cause), remedy) // a driver may know better, as of a firewall
	}
	e.object(cause, code, subject, cause.Error(), remedy)
}

// object adds a finding, and makes the error match cause.
func (e *Error) object(cause error, code, subject, message, remedy string) {
	e.Findings = append(e.Findings, newFinding(core.SeverityError, code, subject, message, remedy))
	e.causes = append(e.causes, cause)
}

func (e *Error) orNil() error {
	if len(e.Findings) == 0 {
		return nil
	}
	return e
}

func explain(cause error) (code, remedy string) {
	wrapper, _ := errors.AsType[*keyxml.WrapperError](cause)
	switch {
	case errors.Is(cause, ErrVerification):
		return codes.VerificationFailed, "Keep the applications on the source. Check the destination, and migrate into an empty one."
	case errors.Is(cause, errTooLarge):
		return codes.ElementTooLarge, "Raise the destination's limit, or choose an encryptor with a shorter output, or another store."
	case errors.Is(cause, core.ErrUnavailable):
		return codes.VaultUnavailable, "Run again when the vault answers. This says nothing about the key itself."
	case errors.Is(cause, core.ErrDenied):
		return codes.VaultDenied, "Let this identity wrap and unwrap with the vault key, and run again."
	case errors.Is(cause, keyxml.ErrUnauthenticated) && !errors.Is(cause, core.ErrMisconfigured):
		// Only if every decryptor answered, since one that did not may have made the key.
		return codes.KeyNotAuthenticated, "Find out who stored it, and revoke it by id if it was no application of yours."
	case errors.Is(cause, ErrKeyMismatch):
		return codes.KeyMismatch, "One of the two was altered. Restore it from a backup, or migrate into an empty store."
	case errors.Is(cause, ErrIncomparable):
		return codes.Incomparable, "Give decryptors for both sides (--decryptor). After a re-encryption, repeat the options of the first run."
	case errors.Is(cause, ErrEncryptor):
		return codes.EncryptorFailed, "Use an encryptor that works both ways, or give the decryptor for its output too."
	case errors.Is(cause, core.ErrPlaintextKey):
		return codes.PlaintextRefused, "Give the destination's encryptor (--encryptor), or allow plaintext (--allow-plaintext)."
	case wrapper != nil && wrapper.Kind == keyxml.CustomWrapper && errors.Is(cause, keyxml.ErrNoDecryptor):
		return codes.KeyCannotBeOpened, "Its decryptor is an application's own class, which no URL can name. It takes a core.XMLDecryptor written in Go. A plain copy needs none."
	}
	return codes.KeyCannotBeOpened, "Give the decryptor that it needs (--decryptor). A plain copy needs none."
}

func newFinding(severity core.Severity, code, subject, message, remedy string) core.Finding {
	return core.Finding{Severity: severity, Code: code, Subject: redact.Line(subject), Message: redact.Line(message), Remedy: remedy}
}
