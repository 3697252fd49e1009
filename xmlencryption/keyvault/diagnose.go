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
	"github.com/dataprotection/dataprotection/internal/driver/finding"
	"github.com/dataprotection/dataprotection/internal/format/codes"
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
	var findings finding.List
	subject := e.String()
	switch remedy := contract.Remedy(err); {
	case errors.Is(err, ErrKeyDisabled):
		findings.Add(core.SeverityError, codes.KeyVaultKeyDisabled, subject, err.Error(), enableRemedy)
	case errors.Is(err, core.ErrMisconfigured):
		findings.Add(core.SeverityError, codes.KeyVaultMisconfigured, subject, err.Error(),
			cmp.Or(remedy, "Check the vault's host and the key's name. If the key was deleted, recover it."))
	case err != nil:
		usual := "Check again when the vault answers."
		if errors.Is(err, core.ErrDenied) {
			usual = "Give this identity the get permission on keys, or look the expiry up in the vault."
		}
		findings.Add(core.SeverityUnknown, codes.KeyVaultKeyUnknown, subject, "The key's expiry is unknown: "+err.Error(), cmp.Or(remedy, usual))
	case reply.Key != nil && !canWrap(reply.Key):
		findings.Add(core.SeverityError, codes.KeyVaultKeyUnsuitable, subject,
			"The key is not an RSA key that allows wrapKey and unwrapKey.", "Use an RSA key, and allow it both operations.")
	}
	key := reply.Attributes
	if err != nil || key == nil {
		return findings
	}

	date := func(t *time.Time) string { return t.UTC().Format(time.DateOnly) }

	if key.Enabled != nil && !*key.Enabled {
		findings.Add(core.SeverityError, codes.KeyVaultKeyDisabled, subject, "The key is disabled.", enableRemedy)
	}
	if key.NotBefore != nil && time.Until(*key.NotBefore) > 0 {
		findings.Add(core.SeverityError, codes.KeyVaultKeyNotYetValid, subject,
			"The key wraps nothing before "+date(key.NotBefore)+".", "Move the key's activation date.")
	}
	switch {
	case key.Expires == nil:
	case time.Until(*key.Expires) <= 0:
		findings.Add(core.SeverityError, codes.KeyVaultKeyExpired, subject,
			"The key expired on "+date(key.Expires)+". It still unwraps, but the ring can get no new key.", rotateRemedy)
	case time.Until(*key.Expires) < nearExpiry:
		findings.Add(core.SeverityWarning, codes.KeyVaultKeyExpiring, subject,
			"The key expires on "+date(key.Expires)+". From then on the ring can get no new key.", rotateRemedy)
	}
	return findings
}

func canWrap(key *azkeys.JSONWebKey) bool {
	allows := func(wanted azkeys.KeyOperation) bool {
		return slices.ContainsFunc(key.KeyOps, func(op *azkeys.KeyOperation) bool { return op != nil && *op == wanted })
	}
	return key.Kty != nil && (*key.Kty == azkeys.KeyTypeRSA || *key.Kty == azkeys.KeyTypeRSAHSM) &&
		allows(azkeys.KeyOperationWrapKey) && allows(azkeys.KeyOperationUnwrapKey)
}
