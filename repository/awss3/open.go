package awss3

import (
	"cmp"
	"context"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

const scheme = "s3"

func init() {
	core.RegisterRepository(scheme, func(ctx context.Context, url string) (core.RepositoryCloser, error) { return Open(ctx, url) })
}

// Open returns a repository for a URL. It does not connect yet.
//
//	s3://BUCKET[/PREFIX/][?region=NAME][&profile=NAME][&kms_key=KEY][&path_style=BOOL]
//
// Credentials, and whatever the URL leaves out, come from the SDK's own
// variables and files. kms_key is [WithKMSKey]. With an endpoint of your own,
// as from $AWS_ENDPOINT_URL, the bucket goes in the path unless path_style=false.
func Open(ctx context.Context, url string) (*Repository, error) {
	u, err := storeurl.Parse(strings.TrimSpace(url))
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	if u.Scheme != scheme || u.Host == "" || u.User != nil || u.Port() != "" {
		return nil, contract.Misconfigured("an S3 URL has the form s3://BUCKET/PREFIX/; credentials and the endpoint come from the AWS_ variables")
	}
	params, queryErr := storeurl.Query(u.RawQuery, "region", "profile", "kms_key", "path_style")
	pathStyle, err := params.Bool("path_style")
	if err = cmp.Or(queryErr, err); err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	config, release, err := awsclient.LoadConfig(ctx, params)
	if err != nil {
		return nil, err
	}
	client := s3.NewFromConfig(config, func(options *s3.Options) {
		options.UsePathStyle = pathStyle || params["path_style"] == "" && options.BaseEndpoint != nil
	})
	var options []Option
	if key, given := params["kms_key"]; given {
		options = append(options, WithKMSKey(key))
	}
	r, err := New(client, u.Host, strings.TrimPrefix(u.Path, "/"), options...)
	if err != nil {
		return nil, err
	}
	// Only of this client is it known that it leads to S3 itself, which needs no test.
	// An application's own may have a resolver that leads anywhere.
	if client.Options().BaseEndpoint == nil {
		r.bucket.conditions.Store(honoured)
	}
	r.release = release
	return r, nil
}
