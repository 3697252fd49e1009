package check

import (
	"context"
	"errors"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/dotnetload"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
	"github.com/dataprotection/dataprotection/internal/ring/rehearsal"
)

// examineRing also fills in what the report says of the ring.
func (c *checker) examineRing(ctx context.Context, repository core.XMLRepository, report *Report) ([]core.Finding, []dotnetload.Obstacle) {
	seen, err := drivercall.NewStore[core.Element, core.Version, core.Limits](repository, c.limits).Read(ctx, nil)
	ring := seen.Ring
	findings, listed := readFindings(report.Store, err)
	for _, problem := range slices.Concat(ring.Damage, ring.Notices) {
		findings = append(findings, elementRules[problem.Kind].about(problem.Name, "%v", problem.Err))
	}
	var ofKeys []core.Finding
	report.WrappingKeys, ofKeys = c.examineKeys(ctx, ring.Keys)
	findings = slices.Concat(findings, ofKeys, c.examineElements(ring))
	facts := contract.FactsOf(repository)
	if err != nil && len(ring.Entries) == 0 {
		facts.Documents = nil // a store that hangs should cost one wait
	}
	obstacles, rereadErr := dotnetload.Obstacles(ctx, c.limits.NewBudget(), facts, seen)
	if rereadErr != nil && err == nil {
		findings = append(findings, storeUnavailable.about(report.Store, "it could not be read a second time, to see whether .NET can load it: %v", rereadErr))
	}
	if !listed {
		return findings, obstacles // what is missing says nothing
	}

	summary := &Ring{Keys: len(ring.Keys)}
	for _, entry := range ring.Entries {
		if entry.Revocation != nil {
			summary.Revocations++
		}
	}
	if key := ring.Keys.Default(c.now); key != nil {
		summary.DefaultKey, summary.DefaultKeyExpiration = new(core.KeyID(key.ID)), key.Expiration.UTC()
	}
	switch {
	case len(ring.Keys) > 0:
		severity := core.SeverityWarning
		if summary.DefaultKey == nil {
			severity = core.SeverityError
		}
		for _, w := range rehearsal.Schedule(ring.Keys, c.now, c.Horizon, rehearsal.Lead) {
			findings = append(findings, rule{severity, w.Code, w.Remedy}.about(w.Subject, "%s", w.Message))
		}
	case err == nil && len(ring.Damage) == 0:
		findings = append(findings, emptyRing.about(report.Store, "the store was read, and holds no key"))
	}
	report.Ring = summary
	return findings, obstacles
}

// readFindings splits a failed read into its causes. If each is one named
// element, the store itself has answered, and listed is true.
func readFindings(store string, err error) (findings []core.Finding, listed bool) {
	if err == nil {
		return nil, true
	}
	listed = true
	for _, cause := range causesOf(err) {
		if element, ok := errors.AsType[*core.ElementError](cause); ok {
			findings = append(findings, elementRules[keyring.Unreadable].about(element.Name, "%v", element.Err))
			continue
		}
		broken := storeUnavailable
		switch {
		case errors.Is(cause, core.ErrDenied):
			broken = storeDenied
		case errors.Is(cause, core.ErrMisconfigured):
			broken = storeMisconfigured
		case errors.Is(cause, core.ErrDamaged):
			broken = storeDamaged
		}
		findings, listed = append(findings, broken.about(store, "the ring cannot be read: %v", cause)), false
	}
	return findings, listed
}

// causesOf undoes errors.Join, and leaves a message with several %w whole.
func causesOf(err error) []error {
	joined, ok := err.(interface{ Unwrap() []error })
	if !ok || len(joined.Unwrap()) == 0 || errors.Join(joined.Unwrap()...).Error() != err.Error() {
		return []error{err}
	}
	var causes []error
	for _, part := range joined.Unwrap() {
		causes = append(causes, causesOf(part)...)
	}
	return causes
}

func (c *checker) examineElements(ring *keyring.Ring) []core.Finding {
	var findings []core.Finding
	for _, entry := range ring.Entries {
		switch {
		case entry.Revocation != nil && entry.Revocation.All && entry.Revocation.Before.After(c.now.Add(keyring.ClockSkew)):
			findings = append(findings, futureRevocation.about(entry.Name,
				"it revokes every key made before %s, so nothing can be protected until then", ticks.Format(entry.Revocation.Before)))
		case c.AllowPlaintext || !exposesSecret(entry):
		case entry.Key != nil && ring.Revocations.Revokes(entry.Key): // nothing accepts a forgery under it
		case entry.Key != nil && c.AuthenticatedKeys: // it is an error already, and this remedy would encrypt a planted key
		case entry.Key != nil:
			findings = append(findings, plaintextKey.about(entry.Key.ID.String(),
				"the key is not encrypted at rest, so whoever can read the store can open and forge its payloads"))
		case c.AuthenticatedKeys:
			findings = append(findings, plantedSecret.about(entry.Name, "the element is no key, and holds a secret that a migration could make genuine"))
		default:
			findings = append(findings, plaintextKey.about(entry.Name, "the element holds a secret that is not encrypted at rest"))
		}
	}
	return findings
}

// An element that is no key may be a secret itself.
func exposesSecret(entry keyring.Entry) bool {
	root := entry.Root()
	return keyxml.HasClearSecret(root) || entry.Key == nil && keyxml.IsClearSecret(root)
}
