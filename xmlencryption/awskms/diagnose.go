package awskms

import (
	"context"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/kms/types"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
)

const nearExpiry = 30 * 24 * time.Hour

// Diagnose implements [core.Diagnoser]. It reports a key that is missing,
// disabled, pending deletion or not symmetric, or whose imported material
// expires within 30 days. Without kms:DescribeKey the finding is "unknown".
func (e *Encryptor) Diagnose(ctx context.Context) []core.Finding {
	report := func(severity core.Severity, code, message, remedy string) []core.Finding {
		return []core.Finding{{Severity: severity, Code: code, Subject: e.String(), Message: message, Remedy: remedy}}
	}
	key, err := e.describe(ctx)
	switch {
	case awsclient.Answer(err).Code == "NotFoundException":
		return report(core.SeverityError, "kms-key-not-found", err.Error(), "Check the key's name, the region and the account.")
	case err != nil:
		return report(core.SeverityUnknown, "kms-key-unknown", "the key's state is unknown: "+err.Error(),
			"Allow this role kms:DescribeKey, or look the key up in KMS.")
	case key.KeyState == types.KeyStatePendingDeletion, key.KeyState == types.KeyStatePendingReplicaDeletion:
		message := "the key is pending deletion"
		if key.DeletionDate != nil {
			message += " on " + key.DeletionDate.UTC().Format(time.DateOnly)
		}
		return report(core.SeverityError, "kms-key-pending-deletion", message+", after which nothing that it encrypted can be opened",
			"Cancel the deletion, and enable the key.")
	case key.KeyState != types.KeyStateEnabled && key.KeyState != types.KeyStateUpdating:
		return report(core.SeverityError, "kms-key-disabled", "the key's state is "+string(key.KeyState),
			"Enable the key, import its material, or connect its key store.")
	case key.KeyUsage != types.KeyUsageTypeEncryptDecrypt, key.KeySpec != "" && key.KeySpec != types.KeySpecSymmetricDefault:
		return report(core.SeverityError, "kms-key-unsuitable", "the key is not a symmetric encryption key", "Use a SYMMETRIC_DEFAULT key.")
	case key.ValidTo != nil && time.Until(*key.ValidTo) < nearExpiry:
		return report(core.SeverityWarning, "kms-key-expiring", "the key's imported material expires on "+key.ValidTo.UTC().Format(time.DateOnly),
			"Import the same material again, with a later expiry or none.")
	}
	return nil
}

func (e *Encryptor) describe(ctx context.Context) (*types.KeyMetadata, error) {
	request := awsclient.Request{Action: "kms:DescribeKey", Resource: e.key}
	reply, err := awsclient.Send(awsclient.Begin(ctx), request, func(ctx context.Context) (*kms.DescribeKeyOutput, error) {
		return e.client.DescribeKey(ctx, &kms.DescribeKeyInput{KeyId: &e.key}, sendOnce)
	})
	switch {
	case err != nil:
		return nil, err
	case reply.KeyMetadata == nil:
		return nil, awsclient.Incomplete(request)
	}
	return reply.KeyMetadata, nil
}
