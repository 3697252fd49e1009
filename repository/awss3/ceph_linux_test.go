package awss3_test

import (
	"context"
	"crypto/rand"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/middleware"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/repository/awss3"
)

// Ceph 16 honours If-None-Match in a plain bucket, and ignores it in a versioned one.
func TestCeph(t *testing.T) {
	server := testaws.Ceph(t)
	t.Run("Plain", func(t *testing.T) {
		conformance.TestRepository(t, func(t *testing.T) conformance.Store { return newRing(t, server).onCeph() })
		r := newRing(t, server)
		r.must(r.open().Store(r.Context(), element("<a/>")))
		r.wantCodes("")
	})
	t.Run("Versioned", func(t *testing.T) {
		versioned := func(t *testing.T) ring {
			r := newRing(t, server)
			_, err := r.account.S3().PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
				Bucket: &r.bucket, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
			})
			r.must(err)
			return r
		}
		conformance.TestRepository(t, func(t *testing.T) conformance.Store {
			store := versioned(t).onCeph()
			// On such a server no driver can promise one winner among racing writers,
			// and ours warns of that. These cases get only what it still promises.
			if open := store.Open; slices.Contains([]string{"OneWinner", "ConcurrentModel", "ColdStart"}, path.Base(t.Name())) {
				store.Open = func() (core.XMLRepository, error) {
					opened, err := open()
					return struct{ core.XMLRepository }{opened}, err
				}
			}
			return store
		})
		t.Run("NothingIsOverwritten", func(t *testing.T) { withoutConditions(versioned(t), nil) })
	})
}

// shortPages gives a small ring several pages. The request is changed before it is signed.
func shortPages(options *s3.Options) {
	shorten := func(ctx context.Context, in middleware.InitializeInput, next middleware.InitializeHandler) (middleware.InitializeOutput, middleware.Metadata, error) {
		if listing, ok := in.Parameters.(*s3.ListObjectsV2Input); ok {
			listing.MaxKeys = new(int32(30))
		}
		return next.HandleInitialize(ctx, in)
	}
	options.APIOptions = append(options.APIOptions, func(stack *middleware.Stack) error {
		return stack.Initialize.Add(middleware.InitializeMiddlewareFunc("shortPages", shorten), middleware.Before)
	})
}

func (r ring) onCeph() conformance.Store {
	store := r.account.Conformance(
		func() (core.XMLRepository, error) {
			return awss3.New(s3.New(r.account.S3().Options(), shortPages), r.bucket, r.prefix)
		},
		func(entry []byte) {
			_, err := r.account.S3().PutObject(r.Context(), &s3.PutObjectInput{
				Bucket: &r.bucket, Key: new(r.prefix + rand.Text()), Body: strings.NewReader(string(entry)),
			})
			r.must(err)
		})
	store.RingSize, store.Concurrency = 65, 8
	return store
}
