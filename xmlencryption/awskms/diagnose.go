package awskms

import (
	"context"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/kms/types"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/finding"
	"github.com/dataprotection/dataprotection/internal/format/codes"
)

const nearExpiry = 30 * 24 * time.Hour

// Diagnose implements [core.Diagnoser]. It reports a key that is missing,
// disabled, pending deletion or not symmetric, or whose imported material
// expires within 30 days. Without kms:DescribeKey the finding is "unknown".
func (e *Encryptor) Diagnose(ctx context.Context) []core.Finding {
	request := awsclient.Request{Action: "kms:DescribeKey", Resource: e.key}
	reply, err := awsclient.Send(awsclient.Begin(ctx), request, e.client.DescribeKey, &kms.DescribeKeyInput{KeyId: &e.key}, sendOnce)
	var key *types.KeyMetadata
	if err == nil {
		if key = reply.KeyMetadata; key == nil {
			err = awsclient.Incomplete(request)
		}
	}
	var findings finding.List
	switch {
	case awsclient.Answer(err).Code == "NotFoundException":
		findings.Add(core.SeverityError, codes.KMSKeyNotFound, e.String(), err.Error(), "Check the key's name, the region and the account.")
	case err != nil:
		findings.Add(core.SeverityUnknown, codes.KMSKeyUnknown, e.String(), "the key's state is unknown: "+err.Error(),
			"Allow this role kms:DescribeKey, or look the key up in KMS.")
	case key.KeyState == types.KeyStatePendingDeletion, key.KeyState == types.KeyStatePendingReplicaDeletion:
		message := "the key is pending deletion"
		if key.DeletionDate != nil {
			message += " on " + key.DeletionDate.UTC().Format(time.DateOnly)
		}
		findings.Add(core.SeverityError, codes.KMSKeyPendingDeletion, e.String(), message+", after which nothing that it encrypted can be opened",
			"Cancel the deletion, and enable the key.")
	case key.KeyState != types.KeyStateEnabled && key.KeyState != types.KeyStateUpdating:
		findings.Add(core.SeverityError, codes.KMSKeyDisabled, e.String(), "the key's state is "+string(key.KeyState),
			"Enable the key, import its material, or connect its key store.")
	case key.KeyUsage != types.KeyUsageTypeEncryptDecrypt, key.KeySpec != "" && key.KeySpec != types.KeySpecSymmetricDefault:
		findings.Add(core.SeverityError, codes.KMSKeyUnsuitable, e.String(), "the key is not a symmetric encryption key", "Use a SYMMETRIC_DEFAULT key.")
	case key.ValidTo != nil && time.Until(*key.ValidTo) < nearExpiry:
		findings.Add(core.SeverityWarning, codes.KMSKeyExpiring, e.String(), "the key's imported material expires on "+key.ValidTo.UTC().Format(time.DateOnly),
			"Import the same material again, with a later expiry or none.")
	}
	return findings
}
