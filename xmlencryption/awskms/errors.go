package awskms

import (
	"fmt"

	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// Both match [core.ErrMisconfigured]: the ring is sound, and opens once the
// cause is mended. Throttling matches [core.ErrThrottled], and a denied request
// [core.ErrDenied].
var (
	// ErrWrongContext means that a secret was encrypted under another application
	// name or other context pairs. Neither is stored with it.
	ErrWrongContext = contract.Misconfigured("the application name or the encryption context is wrong")

	// ErrKeyDisabled means that the KMS key is disabled, is pending deletion, or
	// lacks its key material.
	ErrKeyDisabled = contract.Misconfigured("the KMS key is disabled or pending deletion")
)

func explain(err error) error {
	if answer := awsclient.Answer(err); answer.Code == "DisabledException" || answer.Code == "KMSInvalidStateException" {
		return contract.WithRemedy(fmt.Errorf("%w: %s", ErrKeyDisabled, answer.Reason()),
			"Cancel any deletion of that KMS key, and enable it.")
	}
	return err
}
