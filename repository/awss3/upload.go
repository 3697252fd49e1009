package awss3

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

type upload struct {
	name     string
	body     []byte
	metadata map[string]string
	ifAbsent bool
}

// put leaves the encryption to the bucket, if it may. S3 does not say which
// condition of a policy a denied request failed, so asking for AES256 is a guess.
// It is made for one object at a time, and never in a ring that has KMS.
func (b *bucket) put(ctx context.Context, object upload) error {
	err := b.putOnce(ctx, object, "")
	if b.mayWantAES256(err) {
		err = b.putOnce(ctx, object, "") // the denial may have been a passing one
	}
	if !b.mayWantAES256(err) {
		return err
	}
	denial := err
	// A damaged object must not keep a revocation from being stored.
	if _, _, err := b.read(ctx); contract.IsUnavailableOrDenied(err) || err != nil && !errors.Is(err, core.ErrDamaged) {
		return fmt.Errorf("%w; AES256 was not tried, as the ring's encryption is unknown: %s", denial, err.Error())
	}
	if b.hasKMS() {
		return fmt.Errorf("%w; AES256 was not tried, as it is weaker than the ring's KMS key; if a policy demands a header, add kms_key=KEY to the URL", denial)
	}
	switch err = b.putOnce(ctx, object, types.ServerSideEncryptionAes256); {
	case errors.Is(err, core.ErrMisconfigured) && !errors.Is(err, awsclient.ErrTaken): // the server has no such encryption
		return denial
	case err == nil:
		b.warnAES256.Do(func() {
			contract.Logger(ctx).WarnContext(ctx, "dataprotection: S3 denied a write with the bucket's default encryption, and took it with AES256", "bucket", b.name)
		})
	}
	return err
}

func isKMS(encryption types.ServerSideEncryption) bool {
	return strings.HasPrefix(string(encryption), "aws:kms")
}

// hasKMS reports whether the last read found an object under a KMS key.
func (b *bucket) hasKMS() bool {
	for _, object := range *b.cache.Load() {
		if object.underKMS {
			return true
		}
	}
	return false
}

// A denial by KMS is no reason to step down from the bucket's own key.
func (b *bucket) mayWantAES256(err error) bool {
	denial := awsclient.Answer(err)
	return b.kmsKey == nil && denial.Code == "AccessDenied" && !denial.Repeated && !strings.Contains(denial.Message, "kms:")
}

func (b *bucket) putOnce(ctx context.Context, object upload, encryption types.ServerSideEncryption) error {
	sum := checksum(object.body)
	input := s3.PutObjectInput{
		Bucket:      &b.name,
		Key:         new(b.prefix + object.name),
		ContentType: new("text/xml"),
		ContentMD5:  new(base64.StdEncoding.EncodeToString(sum[:])),
		Metadata:    object.metadata,

		ServerSideEncryption: encryption,
	}
	if object.ifAbsent {
		input.IfNoneMatch = new("*")
	}
	if b.kmsKey != nil {
		input.ServerSideEncryption, input.SSEKMSKeyId = types.ServerSideEncryptionAwsKms, b.kmsKey
	}
	request := awsclient.Request{Action: "s3:PutObject", Resource: b.name + "/" + *input.Key}
	send := func(ctx context.Context, body []byte, options ...func(*s3.Options)) (*s3.PutObjectOutput, error) {
		input.Body = bytes.NewReader(body) // anew for each attempt
		return b.client.PutObject(ctx, &input, options...)
	}
	reply, err := awsclient.Send(awsclient.Begin(ctx), request, send, object.body, sendPlainly)
	switch {
	case awsclient.Answer(err).Status == http.StatusPreconditionFailed:
		return fmt.Errorf("%w: %w", awsclient.ErrTaken, err)
	case err == nil && reply.ETag == nil && len(object.body) > 0:
		return awsclient.Incomplete(request)
	case err == nil && !isKMS(reply.ServerSideEncryption) && b.hasKMS(): // the role need not be allowed to ask for the default beforehand
		contract.Logger(ctx).WarnContext(ctx, "dataprotection: the bucket's default encryption is weaker than the ring's KMS key; "+
			"add kms_key=KEY to the URL, and encrypt this object again", "object", request.Resource)
	}
	return withAdvice(err)
}
