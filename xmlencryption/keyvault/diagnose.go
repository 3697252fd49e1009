package keyvault

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/security/keyvault/azkeys"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

const (
	nearExpiry = 30 * 24 * time.Hour

	enableRemedy = "Enable the key in the vault."
	rotateRemedy = "Rotate the key in the vault, or move its expiry. Keep its old versions enabled: the ring needs them."
)

// Diagnose implements [core.Diagnoser]. It reads the key's properties, and
// reports one that is disabled, cannot wrap and unwrap, has expired or will
// within 30 days. Without the get permission the finding is "unknown".
func (e *Encryptor) Diagnose(ctx context.Context) []core.Finding {
	reply, err := request(get, e.key, func() (azkeys.GetKeyResponse, error) {
		return e.client.GetKey(ctx, e.key.name, e.key.version, nil)
	})
	if err != nil {
		return []core.Finding{e.unread(err)}
	}
	var findings []core.Finding
	if reply.Key != nil && !canWrap(reply.Key) {
		findings = append(findings, e.finding(core.SeverityError, "keyvault-key-unsuitable",
			"The key is not an RSA key that allows wrapKey and unwrapKey.", "Use an RSA key, and allow it both operations."))
	}
	if reply.Attributes != nil {
		findings = append(findings, e.examine(reply.Attributes)...)
	}
	return findings
}

func (e *Encryptor) finding(severity core.Severity, code, message, remedy string) core.Finding {
	return core.Finding{Severity: severity, Code: code, Subject: e.String(), Message: message, Remedy: remedy}
}

func (e *Encryptor) unread(err error) core.Finding {
	remedy := contract.Remedy(err)
	switch {
	case errors.Is(err, ErrKeyDisabled):
		return e.finding(core.SeverityError, "keyvault-key-disabled", err.Error(), enableRemedy)
	case errors.Is(err, core.ErrMisconfigured):
		return e.finding(core.SeverityError, "keyvault-misconfigured", err.Error(),
			cmp.Or(remedy, "Check the vault's host and the key's name. If the key was deleted, recover it."))
	case errors.Is(err, core.ErrDenied):
		return e.finding(core.SeverityUnknown, "keyvault-key-unknown", "The key's expiry is unknown: "+err.Error(),
			cmp.Or(remedy, "Give this identity the get permission on keys, or look the expiry up in the vault."))
	}
	return e.finding(core.SeverityUnknown, "keyvault-key-unknown", "The key's expiry is unknown: "+err.Error(),
		"Check again when the vault answers.")
}

func canWrap(key *azkeys.JSONWebKey) bool {
	allows := func(wanted azkeys.KeyOperation) bool {
		return slices.ContainsFunc(key.KeyOps, func(op *azkeys.KeyOperation) bool { return op != nil && *op == wanted })
	}
	return key.Kty != nil && (*key.Kty == azkeys.KeyTypeRSA || *key.Kty == azkeys.KeyTypeRSAHSM) &&
		allows(azkeys.KeyOperationWrapKey) && allows(azkeys.KeyOperationUnwrapKey)
}

func (e *Encryptor) examine(key *azkeys.KeyAttributes) []core.Finding {
	var findings []core.Finding
	add := func(severity core.Severity, code, message, remedy string) {
		findings = append(findings, e.finding(severity, code, message, remedy))
	}
	date := func(t *time.Time) string { return t.UTC().Format(time.DateOnly) }

	if key.Enabled != nil && !*key.Enabled {
		add(core.SeverityError, "keyvault-key-disabled", "The key is disabled.", enableRemedy)
	}
	if key.NotBefore != nil && time.Until(*key.NotBefore) > 0 {
		add(core.SeverityError, "keyvault-key-not-yet-valid",
			"The key wraps nothing before "+date(key.NotBefore)+".", "Move the key's activation date.")
	}
	switch {
	case key.Expires == nil:
	case time.Until(*key.Expires) <= 0:
		add(core.SeverityError, "keyvault-key-expired",
			"The key expired on "+date(key.Expires)+". It still unwraps, but the ring can get no new key.", rotateRemedy)
	case time.Until(*key.Expires) < nearExpiry:
		add(core.SeverityWarning, "keyvault-key-expiring",
			"The key expires on "+date(key.Expires)+". From then on the ring can get no new key.", rotateRemedy)
	}
	return findings
}
