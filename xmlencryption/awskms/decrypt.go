package awskms

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/kms"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

// Decrypt implements [core.XMLDecryptor]. It makes one request for each
// application name, until one fits.
//
// KMS answers for a key that was deleted, or is in another region, with the
// same denial as for a role that has lost its rights. Decrypt then tries a secret
// that opened before, or else a throwaway value under the Encryptor's own key. If
// that works, there is no outage, and the error matches [core.ErrMisconfigured].
func (e *Encryptor) Decrypt(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	element, err := e.decryptOrExplain(ctx, encrypted, nil)
	if err == nil && contract.IsNamedOnly(ctx) {
		// Only KMS knows where an alias points, so ask again, naming the key.
		element, err = e.decrypt(ctx, encrypted, &e.key)
		if errors.Is(err, keyxml.ErrUnauthenticated) || errors.Is(err, core.ErrMisconfigured) || awsclient.Answer(err).Code == "AccessDeniedException" {
			return nil, contract.ErrNotNamed
		}
	}
	return element, err
}

// decryptOrExplain is decrypt, and tells a KMS key that is out of reach from an outage.
func (e *Encryptor) decryptOrExplain(ctx context.Context, encrypted []byte, onlyKey *string) ([]byte, error) {
	element, err := e.decrypt(ctx, encrypted, onlyKey)
	if !mayBeAMissingKey(err) {
		return element, err
	}
	switch trial := e.tryAnotherSecret(ctx); {
	case errors.Is(trial, ErrKeyDisabled):
		return nil, trial
	case trial != nil:
		return nil, err
	}
	// The right may have been granted just before the trial.
	if element, err = e.decrypt(ctx, encrypted, onlyKey); !mayBeAMissingKey(err) {
		return element, err
	}
	err = contract.Misconfigured("KMS opens other secrets, but this one was encrypted with a KMS key that is deleted, "+
		"is in another region, or is not this role's to use: %s", awsclient.Answer(err).Reason())
	return nil, contract.WithRemedy(err, "Find the earlier KMS key. Let this role use it, or add a decryptor for its region.")
}

// DecryptAuthenticated implements [core.AuthenticatingDecryptor]. It names the
// Encryptor's key in each request, so KMS refuses a ciphertext under any other,
// whatever else the role may use. After an alias has moved, give the earlier key
// as a decryptor.
func (e *Encryptor) DecryptAuthenticated(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	return e.decryptOrExplain(ctx, encrypted, &e.key)
}

func mayBeAMissingKey(err error) bool {
	return errors.Is(err, core.ErrDenied) && strings.Contains(awsclient.Answer(err).Message, "does not exist")
}

func (e *Encryptor) tryAnotherSecret(ctx context.Context) error {
	if opened := e.opened.Load(); opened != nil { // which also serves a role that may not encrypt
		if _, err := e.decrypt(ctx, *opened, nil); err == nil {
			return nil
		}
	}
	encrypted, _, err := e.Encrypt(ctx, []byte("<trial/>"))
	if err == nil {
		_, err = e.decrypt(ctx, encrypted, nil)
	}
	return err
}

// decrypt lets the ciphertext choose the KMS key, unless onlyKey is given.
func (e *Encryptor) decrypt(ctx context.Context, encrypted []byte, onlyKey *string) ([]byte, error) {
	ciphertext, err := parseEnvelope(encrypted)
	if err != nil {
		return nil, fmt.Errorf("the KMS-encrypted secret is %w: %w", core.ErrDamaged, err)
	}
	call := awsclient.Begin(ctx)
	request := awsclient.Request{Action: "kms:Decrypt", Resource: e.key + " or an earlier key"}
	var denial error
	for _, application := range e.contexts.applications {
		input := kms.DecryptInput{KeyId: onlyKey, CiphertextBlob: ciphertext, EncryptionContext: e.contexts.of(application)}
		reply, err := awsclient.Send(call, request, e.client.Decrypt, &input, sendOnce)
		switch code := awsclient.Answer(err).Code; {
		case err == nil && len(reply.Plaintext) == 0:
			return nil, awsclient.Incomplete(request)
		case err == nil:
			e.opened.Store(new(slices.Clone(encrypted)))
			return reply.Plaintext, nil
		case code == "IncorrectKeyException":
			return nil, fmt.Errorf("%w: it is under another KMS key than %s", keyxml.ErrUnauthenticated, e.key)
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
