package redact

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"strings"
)

// Hidden stands in the place of a secret.
const Hidden = "xxxxx"

// Scrub hides secrets, plain or percent-encoded, in the text of an error from
// a client library. The result still matches what err matches with errors.Is
// and errors.As.
func Scrub(err error, secrets ...string) error {
	if err == nil {
		return nil
	}
	var forms []string
	for _, secret := range secrets {
		if secret != "" {
			forms = append(forms, secret, url.QueryEscape(secret), url.PathEscape(secret))
		}
	}
	slices.SortFunc(forms, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	text := err.Error()
	for _, form := range forms {
		text = strings.ReplaceAll(text, form, Hidden)
	}
	if text == err.Error() {
		return err
	}
	return &scrubbed{text, err}
}

// It has no Unwrap, so that code which prints each link of a chain stops here.
type scrubbed struct {
	text  string
	cause error
}

func (e *scrubbed) Error() string        { return e.text }
func (e *scrubbed) GoString() string     { return e.text }
func (e *scrubbed) Is(target error) bool { return errors.Is(e.cause, target) }
func (e *scrubbed) As(target any) bool   { return errors.As(e.cause, target) }
