// Package check examines a key ring, its store and its encryptor, and reports
// all that is wrong at once, each finding with a stable code and a remedy. It
// writes nothing.
package check

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/dotnetload"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// Options configure [Run]. Give it the encryptor and the decryptors that the
// application has, and it answers for that application.
type Options struct {
	// Encryptor encrypts and decrypts a throwaway value, and examines itself.
	// If it is a [core.XMLDecryptor] too, it is used as one.
	Encryptor core.XMLEncryptor

	// Decryptors must open every key that is not revoked. They examine
	// themselves only if there is no Encryptor: an old certificate that has
	// expired still decrypts.
	Decryptors []core.XMLDecryptor

	// AllowPlaintext says that unencrypted keys are meant, and are no finding.
	AllowPlaintext bool

	// AuthenticatedKeys answers for an application with [core.WithAuthenticatedKeys]:
	// a key that is neither authenticated nor revoked is an error.
	AuthenticatedKeys bool

	// DotNet says that .NET applications share the ring. What only .NET would
	// fail on is then an error, and not a warning.
	DotNet bool

	// Horizon is how far ahead the ring must have a default key. Zero means one
	// day, by when any running application has stored the successor: .NET 8 does
	// so 24 to 48 hours ahead. Raise it for a ring whose keys are made by hand.
	Horizon time.Duration

	// DriverTimeout bounds each call to the store, the encryptor or a
	// decryptor, as the context bounds them all. Zero means 30 seconds. A call
	// that is throttled waits as asked and is made again, for four times as long.
	DriverTimeout time.Duration

	// Now replaces time.Now for the dates of keys and revocations.
	Now func() time.Time

	// Logger receives what the drivers log. Nil means slog.Default.
	Logger *slog.Logger
}

// A Report is the result of a check. It holds no secret, and its text is safe
// to print on a terminal.
type Report struct {
	Store string    `json:"store"` // without its secrets
	Time  time.Time `json:"time"`
	// Ring is nil if the store could not be read. A finding then says why.
	Ring *Ring `json:"ring"`
	// WrappingKeys are what the keys that are not revoked are encrypted with. It
	// is complete only if Ring is not nil and no element is damaged or nested.
	WrappingKeys []WrappingKey `json:"wrappingKeys,omitempty"`
	// Findings has the gravest first. It is empty if all is well.
	Findings []core.Finding `json:"findings"`
}

// A Ring sums up the elements that are not damaged.
type Ring struct {
	Keys        int `json:"keys"`
	Revocations int `json:"revocations"`
	// DefaultKey is the key that new payloads are protected with, if any.
	DefaultKey *core.KeyID `json:"defaultKey,omitempty"`
	// DefaultKeyExpiration is zero if there is no default key.
	DefaultKeyExpiration time.Time `json:"defaultKeyExpiration,omitzero"`
}

// Worst returns the gravest severity among the findings, or "" if there are none.
func (r *Report) Worst() core.Severity {
	if len(r.Findings) == 0 {
		return ""
	}
	return slices.MinFunc(r.Findings, gravestFirst).Severity
}

// Run examines the ring in a repository. It returns no error, because whatever
// fails is a finding. What a driver could not examine has [core.SeverityUnknown].
//
// Give it the driver itself, or a type that embeds the driver's. Behind any other
// wrapper it cannot see the store's settings, or how its files were saved.
func Run(ctx context.Context, repository core.XMLRepository, options Options) *Report {
	if options.Now == nil {
		options.Now = time.Now
	}
	report := &Report{Store: drivercall.Name(repository), Time: options.Now().UTC()}
	if repository == nil || slices.Contains(options.Decryptors, nil) || options.Horizon < 0 || options.DriverTimeout < 0 {
		report.Findings = []core.Finding{badOptions.about("", "the repository or a decryptor is nil, or a duration is negative")}
		return report
	}
	c := newChecker(options, report.Time)

	// Side by side, so that a store and a vault that both hang cost one wait.
	var ofRing, ofStore, ofEncryption []core.Finding
	var obstacles []dotnetload.Obstacle
	var tasks sync.WaitGroup
	tasks.Go(func() { ofRing, obstacles = c.examineRing(ctx, repository, report) })
	tasks.Go(func() { ofStore = c.diagnose(ctx, repository) })
	tasks.Go(func() { ofEncryption = c.examineEncryption(ctx) })
	tasks.Wait()
	report.Findings = c.tidy(withObstacles(slices.Concat(ofRing, ofStore, ofEncryption), obstacles))
	return report
}

type checker struct {
	Options
	now            time.Time
	limits         *drivercall.Limits
	decryptors     keyxml.Decryptors // the encryptor first, if it decrypts
	encryptorAlone keyxml.Decryptors
}

func newChecker(options Options, now time.Time) *checker {
	options.Horizon = cmp.Or(options.Horizon, 24*time.Hour)
	timeout := cmp.Or(options.DriverTimeout, 30*time.Second)
	limits := &drivercall.Limits{Timeout: timeout, RetryFor: max(timeout, 4*timeout), Logger: cmp.Or(options.Logger, slog.Default())}
	limits.Authenticated = options.AuthenticatedKeys
	c := &checker{Options: options, now: now, limits: limits}
	if own, ok := options.Encryptor.(core.XMLDecryptor); ok {
		c.encryptorAlone = limits.Decryptors(keyxml.Decryptors{own})
	}
	c.decryptors = slices.Concat(c.encryptorAlone, limits.Decryptors(keyxml.DecryptorsOf(options.Decryptors)))
	return c
}

// tidy makes the findings safe to print, and puts the gravest first.
func (c *checker) tidy(findings []core.Finding) []core.Finding {
	tidied, seen := []core.Finding{}, map[core.Finding]bool{}
	for _, f := range findings {
		f.Subject, f.Message, f.Remedy = redact.Line(f.Subject), redact.Line(f.Message), redact.Line(f.Remedy)
		if c.DotNet && failsInDotNet(f) {
			f.Severity = core.SeverityError
		}
		if !seen[f] {
			seen[f], tidied = true, append(tidied, f)
		}
	}
	slices.SortStableFunc(tidied, gravestFirst)
	return tidied
}

func gravestFirst(a, b core.Finding) int {
	order := []core.Severity{core.SeverityUnknown, core.SeverityWarning, core.SeverityError}
	return slices.Index(order, b.Severity) - slices.Index(order, a.Severity)
}
