// Package migrate copies a key ring from one store to another, can change how
// its keys are encrypted at rest on the way, and verifies the result.
//
// It only ever appends to the destination, and never writes to the source. A
// run may be interrupted anywhere and repeated: it adds what is missing.
package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// Options configure [Run]. The zero value makes a plain copy, which needs no
// secret.
type Options struct {
	// Decryptors open keys on either side. On their own they change nothing
	// that is written, and let encrypted keys be compared and verified.
	Decryptors []core.XMLDecryptor

	// Encryptor encrypts every secret that is written, in place of whatever
	// encrypted it before. If it is a [core.XMLDecryptor] too, it is used as
	// one. Otherwise one of Decryptors must open its output.
	//
	// A revoked key that nothing opens is copied as it is, with a warning.
	Encryptor core.XMLEncryptor

	// AllowPlaintext writes every secret unencrypted, DECRYPTING those that were
	// encrypted. Without it, even keys that are plaintext already are kept out
	// of a destination whose newest key is encrypted. It excludes Encryptor.
	AllowPlaintext bool

	// AuthenticatedKeys is for a ring that is used with [core.WithAuthenticatedKeys].
	// A key that is not authenticated then stops the run, though without Encryptor no
	// key is opened, and only its form is judged. Revoked keys and other elements are
	// copied as they are: even in the clear, if the source has an authenticated key.
	AuthenticatedKeys bool

	// DryRun stops after the plan. Keys are decrypted and encrypted as in a
	// real run, so it meets the same refusals.
	DryRun bool

	// OnPlan is called once, before any write, with a plan that can be carried
	// out. An error stops the run and is returned.
	OnPlan func(Plan) error

	// OnProgress is called as work is done, never from two goroutines at once.
	OnProgress func(Progress)

	// DriverTimeout bounds each call to a store, the encryptor or a decryptor,
	// as the context bounds the whole run. Zero means two minutes.
	DriverTimeout time.Duration

	// Now replaces time.Now in deciding which key is the default.
	Now func() time.Time

	// Logger receives what the drivers log. Nil means slog.Default.
	Logger *slog.Logger
}

// Run adds to the destination what it lacks of the source, revocations first,
// and reads it back. It ends once a fresh read of both stores finds nothing
// missing, so it includes what the source gains meanwhile.
//
// Keys and revocations that the source holds inside another element, such as a
// downloaded <repository> blob, are lifted out and stored on their own.
//
// A built-in store says where it is. So Run refuses, before any write, a
// destination that the source would read as part of its own ring
// ([core.ErrMisconfigured]). If the destination is the source, the plan has the
// warning same-store and the run goes on: it opens the ring's keys, and lifts what is
// nested in it, but makes no copy, so [Report.Verified] is false. For both, give it the drivers themselves, or
// types that embed them. It cannot recognise one server under two host names. A
// program that will destroy the source should refuse [Plan.MayBeOneStore] on its
// first run, and that warning on any.
//
// The report is never nil, and with an error says how far the run got. Apart
// from bad options and OnPlan's own, an error is one of:
//
//   - [*core.StoreError]: a store failed, or holds a damaged element.
//   - [*Error]: the plan was refused, or the verification failed.
//   - [core.ErrEmptyRing]: the source holds no key, as a mistyped path does.
//   - The context's error.
//
// Two runs at once store no duplicate only if the destination is a
// [core.ConditionalRepository]. The plan warns if it is not.
//
// A run keeps within the destination's [core.Limits], and a call that is
// throttled waits as asked, for up to five minutes. A destination with a small
// MaxBatch is read after each write, unless it is a [core.SequencedRepository].
func Run(ctx context.Context, source, destination core.XMLRepository, options Options) (*Report, error) {
	report := &Report{DryRun: options.DryRun, Plan: Plan{Steps: []Step{}, Warnings: []core.Finding{}}, Keys: []KeyResult{}}
	if err := options.validate(source, destination); err != nil {
		return report, contract.Misconfigured("%w", err)
	}
	options.fillDefaults()
	return report, newRun(source, destination, options, report).converge(ctx)
}

func (o *Options) validate(source, destination core.XMLRepository) error {
	switch {
	case source == nil || destination == nil:
		return errors.New("the source or the destination is nil")
	case slices.Contains(o.Decryptors, nil):
		return errors.New("a decryptor is nil")
	case o.Encryptor != nil && o.AllowPlaintext:
		return errors.New("keys cannot be written both encrypted and as plaintext; choose one")
	case o.AuthenticatedKeys && o.AllowPlaintext:
		return errors.New("a key in plaintext is not authenticated; choose one")
	case o.DriverTimeout < 0:
		return fmt.Errorf("the driver timeout is %v, and cannot be negative", o.DriverTimeout)
	}
	return nil
}

func (o *Options) fillDefaults() {
	o.DriverTimeout, o.Logger = cmp.Or(o.DriverTimeout, 2*time.Minute), cmp.Or(o.Logger, slog.Default())
	if o.Now == nil {
		o.Now = time.Now
	}
	if o.OnPlan == nil {
		o.OnPlan = func(Plan) error { return nil }
	}
	if o.OnProgress == nil {
		o.OnProgress = func(Progress) {}
	}
}

// action returns what is done to an element that the destination lacks.
func (o *Options) action(it *item) Action {
	switch {
	case o.AuthenticatedKeys && it.Key == nil: // a writer could move its secret into a key afterwards
	case o.Encryptor != nil && (it.encrypted || it.exposed):
		return ActionEncrypt
	case o.AllowPlaintext && it.encrypted:
		return ActionDecrypt
	}
	return ActionCopy
}
