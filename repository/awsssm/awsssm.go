// Package awsssm keeps a key ring in AWS Systems Manager Parameter Store, one
// SecureString for each element, as .NET's PersistKeysToAWSSystemsManager does.
//
// Importing it registers the URL scheme awsssm. See [Open].
//
// The role needs ssm:GetParametersByPath and ssm:PutParameter, and no more.
package awsssm

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ssm"
	"github.com/aws/aws-sdk-go-v2/service/ssm/types"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// An account gets about 40 reads a second, of ten elements each. At this
// interval 1,000 instances on a ring of 40 use about an eighth of that.
const refreshInterval = 15 * time.Minute

type label = cloudclient.Label

// A Repository is a key ring in the parameters directly under one path.
type Repository struct {
	label
	parameters *parameters
	log        *awsclient.Log
	account    string // Open's profile or New's client, since only a request could tell the real one
	release    func() // nil for the application's own client
}

var (
	_ core.SequencedRepository = (*Repository)(nil)
	_ core.LimitedRepository   = (*Repository)(nil)
	_ core.RepositoryCloser    = (*Repository)(nil)
	_ core.Diagnoser           = (*Repository)(nil)
)

// An Option configures [New].
type Option func(*Repository)

// WithKMSKey has Parameter Store encrypt new parameters with this key, given
// by id, alias or ARN, in place of the account's aws/ssm key.
func WithKMSKey(key string) Option {
	return func(r *Repository) { r.parameters.kmsKey = &key }
}

// WithTier sets the tier of new parameters. Standard, the default, takes 4,096
// bytes. Advanced takes 8,192 and is charged for. Intelligent-Tiering uses
// Advanced only for an element that needs it.
func WithTier(tier types.ParameterTier) Option {
	return func(r *Repository) { r.parameters.tier = tier }
}

// New returns a repository for a path such as /shop/keys, over the application's
// own client. It does not connect. The repository paces and retries its requests
// itself, and does not use the client's retryer.
func New(client *ssm.Client, path string, options ...Option) (*Repository, error) {
	if client == nil {
		return nil, contract.Misconfigured("the Systems Manager client is nil")
	}
	path = "/" + strings.Trim(path, "/") + "/"
	r := &Repository{
		label:      label("awsssm://" + strings.TrimSuffix(path, "/")),
		account:    fmt.Sprintf("%p", client),
		parameters: &parameters{client: client, path: path, tier: types.ParameterTierStandard},
	}
	if region := client.Options().Region; region != "" {
		r.label += label("?region=" + region)
	}
	r.log = awsclient.NewLog(r.parameters, "")
	for _, option := range options {
		option(r)
	}
	if err := r.parameters.validate(); err != nil {
		return nil, err
	}
	return r, nil
}

// A name has at most 15 levels, and 1,011 characters with the start of its ARN.
var (
	validPath    = lazy.Regexp(`^(/[\w.-]+){1,14}/$`)
	reservedPath = lazy.Regexp(`(?i)^/(aws|ssm)`)
)

const maxPathLength = 900

func (p *parameters) validate() error {
	switch {
	case len(p.path) > maxPathLength || !validPath().MatchString(p.path):
		return contract.Misconfigured("a path such as /shop/keys has 1 to 14 levels of letters, digits and _.- and at most %d characters", maxPathLength)
	case reservedPath().MatchString(p.path):
		return contract.Misconfigured(`Parameter Store reserves the paths that start with "aws" or "ssm"`)
	case !slices.Contains(p.tier.Values(), p.tier):
		return contract.Misconfigured("the tier is Standard, Advanced or Intelligent-Tiering")
	case p.kmsKey != nil:
		_, err := awsclient.CheckKMSKey(*p.kmsKey)
		return err
	}
	return nil
}

type described interface{ facts() contract.Facts }

func init() { contract.Describe(described.facts) }

func (r *Repository) facts() contract.Facts {
	client := r.parameters.client.Options()
	return contract.Facts{Location: contract.Location{
		Kind: scheme, Servers: awsclient.Servers(client.BaseEndpoint), Region: client.Region,
		Scope: []string{r.account}, Name: r.parameters.path,
	}}
}

// Limits gives the tier's largest value, and a refresh interval of 15 minutes,
// which keeps a fleet within the account's quota of reads.
func (r *Repository) Limits() core.Limits {
	size, remedy := sizeLimit(r.parameters.tier)
	return core.Limits{MaxElementSize: size, SizeRemedy: remedy, MaxBatch: 1, MinRefreshInterval: refreshInterval}
}

// Elements returns every parameter directly under the path, whatever its name
// and type. One that is not XML is returned too, and so fails the load: .NET
// would skip it, but it may have been a revocation.
func (r *Repository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.Snapshot(ctx)
	return elements, err
}

// Snapshot is like Elements, and also returns a version. Every call lists the
// path afresh. Values are decrypted, which KMS charges for, only if a parameter
// is new or has changed since the last call.
//
// Parameter Store's listings may lag behind its writes. One that lacks this
// repository's last write, or the number before a parameter of the last five
// seconds, is made again. A lag behind the very newest write of another
// instance, or behind one of .NET's, cannot be seen.
func (r *Repository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	listed, err := r.parameters.listSettled(ctx)
	var elements []core.Element
	for _, parameter := range listed {
		elements = append(elements, core.Element{Name: aws.ToString(parameter.Name), XML: []byte(aws.ToString(parameter.Value))})
	}
	if err != nil {
		return elements, "", err
	}
	return elements, r.log.Observe(r.parameters.namesOf(listed)), nil
}

// Store adds a parameter named element-000001, or the next number. The
// element's own name goes into its description.
//
// Parameter Store refuses {{ in a value, so that is written in another way that
// XML reads the same. In a comment, which has no such way, it becomes "{ {".
func (r *Repository) Store(ctx context.Context, element core.Element) error {
	prepared, err := awsclient.Prepare([]core.Element{element}, r.parameters.encode)
	if err != nil {
		return err
	}
	return r.log.Append(ctx, prepared[0])
}

// StoreIfUnchanged is like Store, if the ring is still at version. Only the
// first element is added atomically, and only among Go writers.
func (r *Repository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	prepared, err := awsclient.Prepare(elements, r.parameters.encode)
	if err != nil {
		return err
	}
	return r.log.AppendAt(ctx, version, prepared)
}

// VersionAfter returns the version that a successful StoreIfUnchanged of so
// many elements leaves. It spares a migration a listing after each write.
func (r *Repository) VersionAfter(version core.Version, added int) core.Version {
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
