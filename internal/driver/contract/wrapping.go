package contract

import (
	"context"
	"errors"
)

type namedOnlyKey struct{}

// NamedOnly asks decryptors to refuse, with [ErrNotNamed], a secret that they
// could open although it is under another wrapping key than their own. Whoever
// gave them may believe that the other key is no longer needed.
func NamedOnly(ctx context.Context) context.Context {
	return context.WithValue(ctx, namedOnlyKey{}, true)
}

// IsNamedOnly reports whether the context comes from [NamedOnly].
func IsNamedOnly(ctx context.Context) bool { return ctx.Value(namedOnlyKey{}) != nil }

// ErrNotNamed is the refusal that [NamedOnly] asks for.
var ErrNotNamed = errors.New("it is under a wrapping key that was not named")

type remedied struct {
	error
	remedy string
}

func (e *remedied) Unwrap() error { return e.error }

// WithRemedy adds, for a finding, what to do about an error whose kind alone
// would suggest the wrong thing. The error's text stays as it is.
func WithRemedy(err error, remedy string) error { return &remedied{err, remedy} }

// Remedy returns what [WithRemedy] added, or "".
func Remedy(err error) string {
	if found, ok := errors.AsType[*remedied](err); ok {
		return found.remedy
	}
	return ""
}
