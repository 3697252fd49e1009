package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/migrate"
)

// An outcome is a kind of failure. Scripts rely on its exit code and its name.
type outcome struct {
	exit    int
	name    string
	meaning string
}

var (
	failed      = outcome{1, "failed", "any other failure, such as a write to standard output"}
	usage       = outcome{2, "usage", "the command line is wrong"}
	badInput    = outcome{3, "bad-input", "the input is past a limit, or a plaintext does not fit on a line"}
	linesFailed = outcome{4, "lines-failed", "with --lines, at least one line failed"}

	notPayload       = outcome{10, "not-a-payload", "the input is not a payload, or holds no whole cookie; or inspect --strict found none"}
	invalid          = outcome{11, "invalid", "the payload was altered, or is for other purposes or another application"}
	expired          = outcome{12, "expired", "the payload or the cookie has expired"}
	unknownKey       = outcome{13, "unknown-key", "the key is not in this ring"}
	revoked          = outcome{14, "revoked", "the key is revoked"}
	undecryptableKey = outcome{15, "undecryptable-key", "the key cannot be decrypted, or is of an unknown type"}
	anonymous        = outcome{16, "anonymous", "the cookie is genuine, but signs nobody in by itself"}

	unavailable   = outcome{20, "unavailable", "the store or the vault did not answer; trying again may help"}
	denied        = outcome{21, "denied", "the store or the vault refused the credentials"}
	damaged       = outcome{22, "damaged", "something in the store cannot be read"}
	misconfigured = outcome{23, "misconfigured", "a URL, a certificate or a setting is wrong, or the store is not set up"}

	noKey     = outcome{30, "no-key", "the ring is empty or has no key to protect with, and none may be made"}
	needsFlag = outcome{31, "needs-flag", "nothing was written, because this takes --allow-plaintext, --allow-future, --base64 or --yes"}

	checkWarnings = outcome{40, "check-warnings", "check found warnings and no error"}
	checkErrors   = outcome{41, "check-errors", "check found errors"}

	conflict   = outcome{50, "conflict", "migrate found one key id with different contents, and wrote nothing"}
	unverified = outcome{51, "unverified", "migrate could not verify that the destination is a second copy"}
)

var outcomes = []outcome{
	failed, usage, badInput, linesFailed,
	notPayload, invalid, expired, unknownKey, revoked, undecryptableKey, anonymous,
	unavailable, denied, damaged, misconfigured,
	noKey, needsFlag, checkWarnings, checkErrors, conflict, unverified,
}

// The first match wins. An outage comes before what it causes, since a key may
// only seem unknown or undecryptable while it lasts.
var causes = []struct {
	err     error
	outcome outcome
	hint    string
}{
	{migrate.ErrVerification, unverified, ""},
	{migrate.ErrKeyMismatch, conflict, ""},
	{core.ErrDenied, denied, ""},
	{core.ErrUnavailable, unavailable, ""},
	{core.ErrPlaintextKey, needsFlag, "give --encryptor URL, or --allow-plaintext if unencrypted keys are meant"},
	{core.ErrKeyUnusable, undecryptableKey, ""},
	{core.ErrDamaged, damaged, "dpctl check lists everything that is wrong with a ring"},
	{core.ErrEmptyRing, noKey, "check --store, and restore a ring that was lost; only for a new application, run dpctl keys create --activation now"},
	{core.ErrFutureRevocation, noKey, "check this machine's clock; if it is right, dpctl check says what can be done"},
	{core.ErrMisconfigured, misconfigured, ""},
	{core.ErrNoDefaultKey, noKey, "dpctl keys list shows the keys, and dpctl keys create --activation now adds one"},
	{core.ErrKeyNotFound, unknownKey, "check --store; dpctl keys list shows the keys that it has"},
	{core.ErrKeyRevoked, revoked, ""},
	{core.ErrExpired, expired, ""},
	{core.ErrInvalidPayload, invalid, ""},
	{core.ErrNotPayload, notPayload, ""},
	{cookie.ErrMissing, notPayload, ""},
	{cookie.ErrIncomplete, notPayload, "paste the whole Cookie header, with every chunk"},
	{cookie.ErrInvalid, invalid, ""},
	{migrate.ErrIncomparable, undecryptableKey, ""},
	{migrate.ErrEncryptor, misconfigured, ""},
}

// A failure is an error whose outcome and hint a command has chosen.
type failure struct {
	error
	outcome outcome
	hint    string
}

func (f *failure) Unwrap() error { return f.error }

func classify(err error) *failure {
	if chosen, ok := errors.AsType[*failure](err); ok {
		return chosen
	}
	for _, cause := range causes {
		if errors.Is(err, cause.err) {
			return &failure{err, cause.outcome, cmp.Or(unusableKeyHint(err), cause.hint)}
		}
	}
	return &failure{err, failed, ""}
}

func outcomeOf(err error) outcome { return classify(err).outcome }

func hintFor(err error) string { return classify(err).hint }

func withHint(err error, hint string) error { return &failure{err, outcomeOf(err), hint} }

func (o outcome) errorf(format string, args ...any) error {
	return &failure{fmt.Errorf(format, args...), o, ""}
}

func usageErrorf(format string, args ...any) error { return usage.errorf(format, args...) }

func exitCodesTopic() *cobra.Command {
	var text strings.Builder
	text.WriteString("dpctl exits with 0 on success, and otherwise with:\n")
	for _, o := range outcomes {
		label := fmt.Sprintf("  %2d  %-17s  ", o.exit, o.name)
		text.WriteString("\n" + console.Wrap(o.meaning, label, strings.Repeat(" ", len(label)), helpWidth))
	}
	return &cobra.Command{Use: "exit-codes", Short: "What each exit code means", Long: text.String()}
}
