package awskms

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/kms"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// Decrypt implements [core.XMLDecryptor]. It makes one request for each
// application name, until one fits.
//
// KMS answers for a key that was deleted, or is in another region, with a
// denial. Decrypt then tries a throwaway value under the Encryptor's own key. If
// that works, there is no outage, and the error matches [core.ErrMisconfigured].
func (e *Encryptor) Decrypt(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	element, err := e.decrypt(ctx, encrypted)
	if !mayBeAMissingKey(err) {
		return element, err
	}
	switch trial := e.tryOwnKey(ctx); {
	case errors.Is(trial, ErrKeyDisabled):
		return nil, trial
	case trial != nil:
		return nil, err
	}
	// The right may have been granted just before the trial.
	if element, err = e.decrypt(ctx, encrypted); !mayBeAMissingKey(err) {
		return element, err
	}
	err = awsclient.Misconfigured(fmt.Errorf("%s works, but this was encrypted with a KMS key that is deleted, "+
		"is in another region, or is not this role's to use: %s", e.key, awsclient.Answer(err).Reason()))
	return nil, contract.WithRemedy(err, "Find the earlier KMS key. Let this role use it, or add a decryptor for its region.")
}

func mayBeAMissingKey(err error) bool {
	return errors.Is(err, core.ErrDenied) && strings.Contains(awsclient.Answer(err).Reason(), "does not exist")
}

func (e *Encryptor) tryOwnKey(ctx context.Context) error {
	encrypted, _, err := e.Encrypt(ctx, []byte("<trial/>"))
	if err == nil {
		_, err = e.decrypt(ctx, encrypted)
	}
	return err
}

func (e *Encryptor) decrypt(ctx context.Context, encrypted []byte) ([]byte, error) {
	ciphertext, err := parseEnvelope(encrypted)
	if err != nil {
		return nil, fmt.Errorf("the KMS-encrypted secret is %w: %w", core.ErrDamaged, err)
	}
	call := awsclient.Begin(ctx)
	request := awsclient.Request{Action: "kms:Decrypt", Resource: e.key + " or an earlier key"}
	var denial error
	for _, application := range e.contexts.applications {
		input := kms.DecryptInput{CiphertextBlob: ciphertext, EncryptionContext: e.contexts.of(application)}
		reply, err := e.send(call, request, input)
		switch code := awsclient.Answer(err).Code; {
		case err == nil && len(reply.Plaintext) == 0:
			return nil, awsclient.Incomplete(request)
		case err == nil && contract.IsNamedOnly(ctx):
			if err := e.checkOwnKey(call, input); err != nil {
				return nil, err
			}
			return reply.Plaintext, nil
		case err == nil:
			return reply.Plaintext, nil
		case code == "AccessDeniedException": // a policy may allow only another name's context
			denial = err
		case code != "InvalidCiphertextException":
			return nil, explain(err)
		}
	}
	if denial != nil {
		return nil, fmt.Errorf("%w; if the policy has a condition on the encryption context, note that it was tried with %v", denial, e.contexts)
	}
	return nil, fmt.Errorf("%w: KMS does not decrypt it with %v; give the name that the application which made the key had, as app=NAME, "+
		"and any context pairs of its own (KMS answers the same for a ciphertext that was altered)", ErrWrongContext, e.contexts)
}

// checkOwnKey repeats a request that worked, naming the key. Only KMS knows
// where an alias points, and it refuses if another key made the ciphertext.
func (e *Encryptor) checkOwnKey(call *awsclient.Call, input kms.DecryptInput) error {
	input.KeyId = &e.key
	_, err := e.send(call, awsclient.Request{Action: "kms:Decrypt", Resource: e.key}, input)
	if errors.Is(err, core.ErrMisconfigured) || awsclient.Answer(err).Code == "AccessDeniedException" {
		return contract.ErrNotNamed
	}
	return err
}

func (e *Encryptor) send(call *awsclient.Call, request awsclient.Request, input kms.DecryptInput) (*kms.DecryptOutput, error) {
	return awsclient.Send(call, request, func(ctx context.Context) (*kms.DecryptOutput, error) {
		return e.client.Decrypt(ctx, &input, sendOnce)
	})
}
