package awss3

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
)

// bucket makes the requests. It is an [awsclient.Names].
type bucket struct {
	client       *s3.Client
	name, prefix string
	kmsKey       *string

	demandsAES256 atomic.Bool
}

// Many compatible servers lack the SDK's newer checksums. MD5 is checked instead.
func sendPlainly(options *s3.Options) {
	options.Retryer, options.HTTPClient = aws.NopRetryer{}, awsclient.HTTPClient(options.HTTPClient)
	options.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
	options.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
}

type entry struct {
	key, etag string
	size      int64
}

// list leaves out folders. It returns the pages that it has read, even with an error.
func (b *bucket) list(ctx context.Context) ([]entry, error) {
	var (
		call    = awsclient.Begin(ctx)
		request = awsclient.Request{Action: "s3:ListBucket", Resource: b.name + " (prefix " + b.prefix + ")"}
		input   = s3.ListObjectsV2Input{Bucket: &b.name, Prefix: &b.prefix}
		listed  []entry
		tokens  = map[string]bool{"": true}
	)
	for {
		page, err := awsclient.Send(call, request, func(ctx context.Context) (*s3.ListObjectsV2Output, error) {
			return b.client.ListObjectsV2(ctx, &input, sendPlainly)
		})
		if err != nil {
			return listed, withAdvice(err)
		}
		for _, object := range page.Contents {
			if key := aws.ToString(object.Key); aws.ToInt64(object.Size) > 0 || !strings.HasSuffix(key, "/") {
				listed = append(listed, entry{key, aws.ToString(object.ETag), aws.ToInt64(object.Size)})
			}
		}
		token := aws.ToString(page.NextContinuationToken)
		switch {
		case page.IsTruncated == nil, *page.IsTruncated && tokens[token]: // not any 200 is an empty ring
			return listed, awsclient.Incomplete(request)
		case !*page.IsTruncated:
			return listed, nil
		}
		tokens[token], input.ContinuationToken = true, &token
	}
}

func withAdvice(err error) error {
	switch answer := awsclient.Answer(err); {
	case answer.Code == "NoSuchBucket":
		return fmt.Errorf("%w; the bucket does not exist, so check its name or create it", err)
	case answer.Status == http.StatusMovedPermanently:
		return fmt.Errorf("%w; the bucket is in another region, so add its region=NAME to the URL", err)
	}
	return err
}

func (b *bucket) namesOf(listed []entry) []string {
	names := make([]string, len(listed))
	for i, entry := range listed {
		names[i] = strings.TrimPrefix(entry.key, b.prefix)
	}
	return names
}

func (b *bucket) List(ctx context.Context) ([]string, error) {
	listed, err := b.list(ctx)
	return b.namesOf(listed), err
}

// A download is an object as it is stored, cut off just past the size limit.
type download struct {
	body           []byte
	etag, encoding string
	metadata       map[string]string
}

func (b *bucket) get(ctx context.Context, key string) (download, error) {
	request := awsclient.Request{Action: "s3:GetObject", Resource: b.name + "/" + key}
	return awsclient.Send(awsclient.Begin(ctx), request, func(ctx context.Context) (download, error) {
		reply, err := b.client.GetObject(ctx, &s3.GetObjectInput{Bucket: &b.name, Key: &key}, sendPlainly)
		if err != nil {
			return download{}, err
		}
		defer reply.Body.Close()
		body, err := readBounded(reply.Body)
		return download{body, aws.ToString(reply.ETag), aws.ToString(reply.ContentEncoding), reply.Metadata}, err
	})
}

func readBounded(r io.Reader) ([]byte, error) { return io.ReadAll(io.LimitReader(r, maxObjectSize+1)) }

func (b *bucket) Read(ctx context.Context, name string) ([]byte, error) {
	stored, err := b.get(ctx, b.prefix+name)
	return stored.body, err
}

func (b *bucket) Create(ctx context.Context, name string, element core.Element) error {
	object := uploadOf(name, element)
	object.ifAbsent = true
	return b.put(ctx, object)
}

type upload struct {
	name     string
	body     []byte
	metadata map[string]string
	ifAbsent bool
}

func (b *bucket) put(ctx context.Context, object upload) error {
	err := b.putOnce(ctx, object, b.demandsAES256.Load())
	// A denial by KMS is no reason to step down from the bucket's own key.
	if denial := awsclient.Answer(err); denial.Code == "AccessDenied" && !denial.Repeated && b.kmsKey == nil &&
		!b.demandsAES256.Load() && !strings.Contains(denial.Reason(), "kms:") {
		if err = b.putOnce(ctx, object, true); err == nil || errors.Is(err, awsclient.ErrTaken) {
			b.demandsAES256.Store(true)
		} else if errors.Is(err, core.ErrMisconfigured) { // the server has no such encryption
			return denial
		}
	}
	return err
}

func (b *bucket) putOnce(ctx context.Context, object upload, withAES256 bool) error {
	sum := checksum(object.body)
	input := s3.PutObjectInput{
		Bucket:      &b.name,
		Key:         aws.String(b.prefix + object.name),
		ContentType: aws.String("text/xml"),
		ContentMD5:  aws.String(base64.StdEncoding.EncodeToString(sum[:])),
		Metadata:    object.metadata,
	}
	if object.ifAbsent {
		input.IfNoneMatch = aws.String("*")
	}
	if b.kmsKey != nil {
		input.ServerSideEncryption, input.SSEKMSKeyId = types.ServerSideEncryptionAwsKms, b.kmsKey
	} else if withAES256 {
		input.ServerSideEncryption = types.ServerSideEncryptionAes256
	}
	request := awsclient.Request{Action: "s3:PutObject", Resource: b.name + "/" + *input.Key}
	reply, err := awsclient.Send(awsclient.Begin(ctx), request, func(ctx context.Context) (*s3.PutObjectOutput, error) {
		input.Body = bytes.NewReader(object.body)
		return b.client.PutObject(ctx, &input, sendPlainly)
	})
	switch {
	case awsclient.Answer(err).Status == http.StatusPreconditionFailed:
		return fmt.Errorf("%w: %w", awsclient.ErrTaken, err)
	case err == nil && reply.ETag == nil && len(object.body) > 0:
		return awsclient.Incomplete(request)
	}
	return withAdvice(err)
}
