// Package awss3 keeps a key ring in Amazon S3 or a compatible server, one
// object for each element, as .NET's PersistKeysToAwsS3 does.
//
// Importing it registers the URL scheme s3. See [Open].
//
// The role needs s3:ListBucket, s3:GetObject and s3:PutObject, and no more.
package awss3

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

const (
	defaultPrefix = "DataProtection-Keys/"
	suffix        = ".xml"
)

type label = cloudclient.Label

// A Repository is a key ring in the objects under one prefix. It keeps them in
// memory, to fetch an object only when its ETag has changed.
type Repository struct {
	label
	bucket  *bucket
	log     *awsclient.Log
	release func() // nil for the application's own client
}

var (
	_ core.SequencedRepository = (*Repository)(nil)
	_ core.LimitedRepository   = (*Repository)(nil)
	_ core.RepositoryCloser    = (*Repository)(nil)
	_ core.Diagnoser           = (*Repository)(nil)
)

// An Option configures [New].
type Option func(*Repository)

// WithKMSKey has S3 encrypt new objects with this key, given by id, alias or
// ARN. Without it the bucket's default applies, with a warning if that turns out
// to be weaker than the KMS key of an object that was read.
//
// A policy written for .NET may refuse any write that does not ask for AES256.
// A write that is denied twice therefore asks for that, and logs a warning,
// unless an object of the ring is under a KMS key.
func WithKMSKey(key string) Option {
	return func(r *Repository) { r.bucket.kmsKey = &key }
}

// New returns a repository over the application's own client. An empty prefix
// means DataProtection-Keys/. As in .NET, no slash is added to a prefix, and
// every object under it is part of the ring.
//
// It does not connect. The repository paces and retries its requests itself,
// and does not use the client's retryer.
func New(client *s3.Client, bucketName, prefix string, options ...Option) (*Repository, error) {
	if client == nil {
		return nil, contract.Misconfigured("the S3 client is nil")
	}
	b := &bucket{client: client, name: bucketName, prefix: cmp.Or(prefix, defaultPrefix)}
	b.cache.Store(new(map[string]*object))
	r := &Repository{label: label("s3://" + b.name + "/" + b.prefix), bucket: b, log: awsclient.NewLog(b, suffix)}
	for _, option := range options {
		option(r)
	}
	if err := b.validate(); err != nil {
		return nil, err
	}
	return r, nil
}

var (
	// Old buckets, and other servers, have looser names than S3 now allows.
	validBucket = lazy.Regexp(`^([a-zA-Z0-9][\w.-]{2,254}|arn:[\w.:/-]+)$`)
	// Such segments may be cleaned away, and another ring used.
	uncleanPrefix = lazy.Regexp(`(^|/)\.{0,2}/`)
)

const maxPrefixLength = 960 // a key has at most 1,024 bytes

func (b *bucket) validate() error {
	switch {
	case !validBucket().MatchString(b.name):
		return contract.Misconfigured("a bucket's name has at least 3 letters, digits, dots or hyphens")
	case len(b.prefix) > maxPrefixLength || !utf8.ValidString(b.prefix) || strings.ContainsFunc(b.prefix, unicode.IsControl):
		return contract.Misconfigured("a prefix is at most %d bytes of UTF-8, with no control character", maxPrefixLength)
	case uncleanPrefix().MatchString(b.prefix):
		return contract.Misconfigured(`a part of the prefix, before a slash, is empty, "." or ".."`)
	case b.kmsKey != nil:
		_, err := awsclient.CheckKMSKey(*b.kmsKey)
		return err
	}
	return nil
}

type described interface{ facts() contract.Facts }

func init() { contract.Describe(described.facts) }

func (r *Repository) facts() contract.Facts {
	return contract.Facts{ElementsAreFiles: true, Location: contract.Location{
		Kind: scheme, Servers: awsclient.Servers(r.bucket.client.Options().BaseEndpoint),
		Scope: []string{r.bucket.name}, Name: r.bucket.prefix, Prefix: true,
	}}
}

// Limits says that one element at a time is added atomically.
func (r *Repository) Limits() core.Limits {
	return core.Limits{MaxElementSize: maxElementSize, MaxBatch: 1}
}

// Elements returns every object under the prefix, at any depth, gzipped or
// not, and named by its key. It skips an empty object whose key ends in a slash.
// One that does not match its md5-hash is a [*core.ElementError].
func (r *Repository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.Snapshot(ctx)
	return elements, err
}

// Snapshot is like Elements, and also returns a version.
func (r *Repository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	listed, objects, err := r.bucket.read(ctx)
	var elements []core.Element
	for _, object := range objects {
		elements = append(elements, core.Element{Name: object.key, XML: []byte(object.xml)})
	}
	if err != nil {
		return elements, "", err
	}
	return elements, r.log.Observe(r.bucket.namesOf(listed)), nil
}

// Store adds an object named element-000001.xml, or the next number. The
// element's own name goes into its metadata.
//
// Unless [Open] made the client for S3 itself, a repository's first write tests
// whether the server honours If-None-Match, on an empty object named
// conditional-write-test/, which .NET skips. If it does not, an object is named
// for its content, so that nothing is lost, and a warning is logged.
func (r *Repository) Store(ctx context.Context, element core.Element) error {
	prepared, numbered, err := r.prepare(ctx, []core.Element{element})
	switch {
	case err != nil:
		return err
	case numbered:
		return r.log.Append(ctx, prepared[0])
	}
	return r.storeByContent(ctx, prepared)
}

// StoreIfUnchanged is like Store, if the ring is still at version. Only the
// first element is added atomically, only among Go writers, and only on a
// server that honours If-None-Match.
func (r *Repository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	if len(elements) == 0 {
		return r.log.Confirm(ctx, version)
	}
	prepared, numbered, err := r.prepare(ctx, elements)
	switch {
	case err != nil:
		return err
	case numbered:
		return r.log.AppendAt(ctx, version, prepared)
	}
	if err := r.log.Confirm(ctx, version); err != nil {
		return err
	}
	return r.storeByContent(ctx, prepared)
}

func (r *Repository) prepare(ctx context.Context, elements []core.Element) (prepared []core.Element, numbered bool, err error) {
	if prepared, err = awsclient.Prepare(elements, encode); err != nil {
		return nil, false, err
	}
	numbered, err = r.bucket.honoursConditions(ctx)
	return prepared, numbered, err
}

// After an unclear failure a caller sends the same key again, and the first
// upload may yet land. .NET fails a ring that holds one key twice.
func (r *Repository) storeByContent(ctx context.Context, elements []core.Element) error {
	for i, element := range elements {
		name := fmt.Sprintf("%.24x%s", sha256.Sum256(element.XML), suffix)
		if err := r.bucket.put(ctx, uploadOf(name, element)); err != nil {
			return awsclient.AfterStoring(i, err)
		}
	}
	return nil
}

// VersionAfter returns the version that a successful StoreIfUnchanged of so
// many elements leaves, or "" on a server without conditional writes. It spares
// a migration a listing after each write.
func (r *Repository) VersionAfter(version core.Version, added int) core.Version {
	if r.bucket.conditions.Load() == ignored {
		return ""
	}
	return awsclient.VersionAfter(version, added)
}

// Close ends the idle connections of a client that [Open] made. It leaves a
// client that was given to [New] alone.
func (r *Repository) Close() error {
	if r.release != nil {
		r.release()
	}
	return nil
}
