// Package awskms encrypts the keys of a ring with a symmetric key in AWS KMS,
// in the form of .NET's ProtectKeysWithAwsKms.
//
// Importing it registers the URL scheme awskms. See [Open].
//
// The role needs kms:Encrypt and kms:Decrypt. Only [Encryptor.Diagnose] uses
// kms:DescribeKey.
package awskms

import (
	"context"
	"sync/atomic"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/kms"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

const decryptorType = "AspNetCore.DataProtection.Aws.Kms.KmsXmlDecryptor, AspNetCore.DataProtection.Aws.Kms"

type label = cloudclient.Label

// An Encryptor encrypts with one KMS key. It decrypts with whichever key of
// its region a secret was encrypted with, if the role may use that, so old keys
// still open after an alias has moved. It is safe for concurrent use.
type Encryptor struct {
	label
	client   *kms.Client
	key      string
	contexts contexts
	opened   atomic.Pointer[[]byte] // the latest secret that opened, still encrypted
}

var (
	_ core.XMLEncryptorDecryptor   = (*Encryptor)(nil)
	_ core.AuthenticatingDecryptor = (*Encryptor)(nil)
	_ core.Diagnoser               = (*Encryptor)(nil)
)

// An Option configures [New].
type Option func(*Encryptor)

// WithApplicationNames puts the application's name into the encryption context,
// as .NET does by default. The first name encrypts, and all are tried in
// decrypting. An empty one stands for none, as does leaving this option out.
func WithApplicationNames(names ...string) Option {
	return func(e *Encryptor) { e.contexts.applications = append(e.contexts.applications, names...) }
}

// WithContextPair adds a pair of the application's own to the encryption
// context. Where .NET has HashDiscriminatorContext off, give the bare name as
// AspNetCore.DataProtection.Aws.Kms.Xml.ApplicationName, and no application names.
func WithContextPair(name, value string) Option {
	return func(e *Encryptor) { e.contexts.pairs = append(e.contexts.pairs, pair{name, value}) }
}

// New returns an Encryptor for a key, given by id, alias or ARN, over the
// application's own client. It makes no request. The Encryptor paces and
// retries its requests itself, and does not use the client's retryer.
//
// Errors wrap [core.ErrMisconfigured].
func New(client *kms.Client, key string, options ...Option) (*Encryptor, error) {
	if client == nil {
		return nil, contract.Misconfigured("the KMS client is nil")
	}
	region, err := awsclient.CheckKMSKey(key)
	if err != nil {
		return nil, err
	}
	if used := client.Options().Region; region != "" && region != used {
		return nil, contract.Misconfigured("the KMS key is in the region %s, and the client in %q", region, used)
	}
	e := &Encryptor{label: label("KMS key " + key), client: client, key: key}
	for _, option := range options {
		option(e)
	}
	if err := e.contexts.settle(); err != nil {
		return nil, err
	}
	return e, nil
}

func sendOnce(options *kms.Options) {
	options.Retryer, options.HTTPClient = aws.NopRetryer{}, awsclient.HTTPClient(options.HTTPClient)
}

// Encrypt implements [core.XMLEncryptor]. KMS takes at most 4,096 bytes, which
// is many times the size of a master key.
func (e *Encryptor) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	if len(element) > maxPlaintextSize {
		return nil, "", contract.Misconfigured("the secret has %d bytes, and KMS encrypts at most %d", len(element), maxPlaintextSize)
	}
	request := awsclient.Request{Action: "kms:Encrypt", Resource: e.key}
	reply, err := awsclient.Send(awsclient.Begin(ctx), request, e.client.Encrypt, &kms.EncryptInput{
		KeyId: &e.key, Plaintext: element, EncryptionContext: e.contexts.of(e.contexts.applications[0]),
	}, sendOnce)
	switch {
	case err != nil:
		return nil, "", explain(err)
	case len(reply.CiphertextBlob) == 0:
		return nil, "", awsclient.Incomplete(request)
	}
	return marshalEnvelope(reply.CiphertextBlob), decryptorType, nil
}

// DecryptorTypes implements [core.XMLDecryptor].
func (e *Encryptor) DecryptorTypes() []string { return []string{decryptorType} }
