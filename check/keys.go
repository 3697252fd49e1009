package check

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// A vault throttles, and a ring may have a thousand keys.
const concurrentUnwraps = 4

// A group is the keys that are encrypted with the same thing, or with nothing.
type group struct {
	wrapper string
	keys    keyring.Keys

	findings []core.Finding
	named    bool // some key opened with a decryptor that names the wrapper
	unnamed  int  // keys that opened only with one that does not
}

// examineKeys opens each key that an application would. Revoked keys are left
// alone, so that revoking a key whose certificate is lost clears its finding.
func (c *checker) examineKeys(ctx context.Context, keys keyring.Keys) (needed []WrappingKey, findings []core.Finding) {
	groups, defaultKey := groupsOf(keys), keys.Default(c.now)
	var tasks errgroup.Group
	tasks.SetLimit(concurrentUnwraps)
	for _, g := range groups {
		tasks.Go(func() error {
			c.openAll(ctx, g, defaultKey)
			return nil
		})
	}
	_ = tasks.Wait() // no task returns an error

	for _, g := range groups {
		findings = slices.Concat(findings, g.findings, g.wrapperFindings(c.DotNet))
		if g.wrapper != "" {
			needed = append(needed, g.summary())
		}
	}
	if newest := keys.Newest(); c.Encryptor == nil && !c.AllowPlaintext && newest != nil && newest.IsEncrypted() &&
		!slices.ContainsFunc(findings, func(f core.Finding) bool { return f.Code == noDecryptor.code }) {
		findings = append(findings, noEncryptor.about("",
			"the newest key is encrypted with %s and no encryptor was given, so this application cannot make the next key", newest.AtRest()))
	}
	return needed, findings
}

func groupsOf(keys keyring.Keys) []*group {
	var groups []*group
	byWrapper := map[string]*group{}
	for _, key := range keys {
		if key.Revoked {
			continue
		}
		g := byWrapper[key.AtRest()]
		if g == nil {
			g = &group{wrapper: key.AtRest()}
			groups, byWrapper[g.wrapper] = append(groups, g), g
		}
		g.keys = append(g.keys, key)
	}
	return groups
}

// openAll stops at an outage, which would be the same for the rest and says
// nothing about them.
func (c *checker) openAll(ctx context.Context, g *group, defaultKey *keyring.Key) {
	for i, key := range g.keys {
		err := c.open(ctx, g, key)
		if err == nil {
			continue
		}
		if outage, ok := outageRule(err); ok {
			g.findings = append(g.findings, outage.about(g.wrapper, "%d of the keys that need it could not be examined: %v", len(g.keys)-i, err))
			return
		}
		if errors.Is(err, core.ErrMisconfigured) {
			g.findings = append(g.findings, badDecryptor.sparingKeys(err).about(g.wrapper, "keys that need it could not be examined: %v", err))
			continue
		}
		g.findings = append(g.findings, keyRule(key, err).about(key.ID.String(), "its payloads cannot be opened: %v", err))
		if key == defaultKey {
			g.findings = append(g.findings, unusableDefault.about(key.ID.String(), "the default key cannot be opened, so nothing can be protected"))
		}
	}
}

// open first tries only the wrapping keys that were named.
func (c *checker) open(ctx context.Context, g *group, key *keyring.Key) error {
	if c.AuthenticatedKeys && key.Unauthenticated() != nil {
		return key.Unauthenticated()
	}
	naming := c.decryptors
	if key.WrapperKind().IsDPAPI() {
		naming = c.encryptorAlone // applications add a DPAPI decryptor unasked
	}
	revealed, err := key.Revealed(contract.NamedOnly(ctx), naming)
	isNamed := err == nil
	if !isNamed && (errors.Is(err, contract.ErrNotNamed) || len(naming) < len(c.decryptors)) {
		revealed, err = key.Revealed(ctx, c.decryptors)
	}
	if err == nil {
		_, err = revealed.Open(ctx, nil)
	}
	if err != nil {
		return err
	}
	if g.named = g.named || isNamed; !isNamed {
		g.unnamed++
	}
	g.findings = append(g.findings, keyForDotNet(key.Key, revealed)...)
	return nil
}

func keyRule(key *keyring.Key, err error) rule {
	switch {
	case errors.Is(err, keyxml.ErrUnauthenticated):
		return unauthenticatedKey
	case errors.Is(err, keyxml.ErrUnknownType):
		return unknownKeyType
	case errors.Is(err, keyxml.ErrNoDecryptor) && key.WrapperKind() == keyxml.CustomWrapper:
		return customDecryptor
	case errors.Is(err, keyxml.ErrNoDecryptor):
		return noDecryptor
	case errors.Is(err, core.ErrDamaged):
		return damagedKey
	}
	return unopenableKey.sparingKeys(err)
}

func outageRule(err error) (rule, bool) {
	if errors.Is(err, core.ErrUnavailable) {
		return vaultUnavailable.sparingKeys(err), true
	}
	return vaultDenied.sparingKeys(err), errors.Is(err, core.ErrDenied)
}
