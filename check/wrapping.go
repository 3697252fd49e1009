package check

import (
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

// A WrappingKey is a certificate, a version of a vault key or anything else
// that keys are encrypted with. Losing it loses their payloads.
type WrappingKey struct {
	// Name is what [core.Key.AtRest] gives, such as "certificate THUMBPRINT".
	Name string `json:"name"`
	// Keys are those that need it and are not revoked, expired ones included.
	Keys []core.KeyID `json:"keys"`
	// Named means that the encryptor or a decryptor names it, and has opened keys
	// with it. Otherwise a finding says what is missing.
	Named bool `json:"named"`
}

func (g *group) summary() WrappingKey {
	needed := WrappingKey{Name: g.wrapper, Named: g.named && g.unnamed == 0}
	for _, key := range g.keys {
		needed.Keys = append(needed.Keys, core.KeyID(key.ID))
	}
	return needed
}

// wrapperFindings are about keys that open today, and easily might not.
func (g *group) wrapperFindings(dotNet bool) (findings []core.Finding) {
	const needs = "the ring still needs it for %d of its keys"
	kind := g.keys[0].WrapperKind()
	switch {
	case g.unnamed == 0:
	case kind == keyxml.Certificate:
		findings = append(findings, unnamedCertificate.about(g.wrapper, needs+
			": a certificate that was given has the same RSA key and opens them here, but .NET looks for this thumbprint", g.unnamed))
		if dotNet {
			findings[0].Severity = core.SeverityError
		}
	case kind.IsDPAPI():
		findings = append(findings, unnamedDPAPI.about(g.wrapper, needs+
			", though it is not the encryptor: they open here, and may not on another machine or under another account", g.unnamed))
	default:
		findings = append(findings, unnamedWrapper.about(g.wrapper, needs+", though neither the encryptor nor a decryptor names it", g.unnamed))
	}
	if kind == keyxml.UnversionedVaultKey {
		findings = append(findings, unversionedKid.about(g.wrapper,
			"%d of the ring's keys do not record which version of it they need, and stop opening once it is rotated", len(g.keys)))
	}
	return findings
}
