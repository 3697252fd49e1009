package awss3

import (
	"context"
	"errors"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

const scheme = "s3"

func init() {
	core.RegisterRepository(scheme, func(ctx context.Context, url string) (core.RepositoryCloser, error) {
		r, err := Open(ctx, url)
		if err != nil {
			return nil, err
		}
		return r, nil
	})
}

// Open returns a repository for a URL. It does not connect yet.
//
//	s3://BUCKET[/PREFIX/][?region=NAME][&profile=NAME][&kms_key=KEY][&path_style=BOOL]
//
// Credentials, and whatever the URL leaves out, come from the SDK's own
// variables and files. kms_key is [WithKMSKey]. With an endpoint of your own,
// as from $AWS_ENDPOINT_URL, the bucket goes in the path unless path_style=false.
func Open(ctx context.Context, url string) (*Repository, error) {
	named, err := parseURL(url)
	if err != nil {
		return nil, awsclient.Misconfigured(err)
	}
	config, release, err := awsclient.LoadConfig(ctx, named.params)
	if err != nil {
		return nil, awsclient.Misconfigured(err)
	}
	client := s3.NewFromConfig(config, func(options *s3.Options) {
		_, chosen := named.params["path_style"]
		options.UsePathStyle = named.pathStyle || !chosen && options.BaseEndpoint != nil
	})
	var options []Option
	if key, given := named.params["kms_key"]; given {
		options = append(options, WithKMSKey(key))
	}
	r, err := New(client, named.bucket, named.prefix, options...)
	if err != nil {
		return nil, err
	}
	r.release = release
	return r, nil
}

type location struct {
	bucket, prefix string
	pathStyle      bool
	params         storeurl.Params
}

func parseURL(raw string) (location, error) {
	u, err := storeurl.Parse(strings.TrimSpace(raw))
	if err != nil {
		return location{}, err
	}
	if u.Scheme != scheme || u.Host == "" || u.User != nil || u.Port() != "" {
		return location{}, errors.New("an S3 URL has the form s3://BUCKET/PREFIX/; credentials and the endpoint come from the AWS_ variables")
	}
	named := location{bucket: u.Host, prefix: strings.TrimPrefix(u.Path, "/")}
	if named.params, err = storeurl.Query(u.RawQuery, "region", "profile", "kms_key", "path_style"); err != nil {
		return location{}, err
	}
	named.pathStyle, err = named.params.Bool("path_style")
	return named, err
}
