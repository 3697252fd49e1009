package awss3

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
)

// bucket makes the requests. It is an [awsclient.Names].
type bucket struct {
	client       *s3.Client
	name, prefix string
	kmsKey       *string

	cache      atomic.Pointer[map[string]*object] // by key; see fetch
	conditions atomic.Int32                       // a verdict on If-None-Match
	warnAES256 sync.Once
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
		page, err := awsclient.Send(call, request, b.client.ListObjectsV2, &input, sendPlainly)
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
	*s3.GetObjectOutput
	body []byte
}

func (b *bucket) get(ctx context.Context, key string) (download, error) {
	// The body is read within the attempt, so that one which is cut off is retried.
	send := func(ctx context.Context, input *s3.GetObjectInput, options ...func(*s3.Options)) (download, error) {
		reply, err := b.client.GetObject(ctx, input, options...)
		if err != nil {
			return download{}, err
		}
		defer reply.Body.Close()
		body, err := readBounded(reply.Body)
		return download{reply, body}, err
	}
	request := awsclient.Request{Action: "s3:GetObject", Resource: b.name + "/" + key}
	return awsclient.Send(awsclient.Begin(ctx), request, send, &s3.GetObjectInput{Bucket: &b.name, Key: &key}, sendPlainly)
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
