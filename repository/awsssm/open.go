package awsssm

import (
	"cmp"
	"context"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/ssm"
	"github.com/aws/aws-sdk-go-v2/service/ssm/types"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

const scheme = "awsssm"

func init() {
	core.RegisterRepository(scheme, func(ctx context.Context, url string) (core.RepositoryCloser, error) { return Open(ctx, url) })
}

// Open returns a repository for a URL. It does not connect yet.
//
//	awsssm:///PATH[?region=NAME][&profile=NAME][&kms_key=KEY][&tier=TIER]
//
// Credentials, and whatever the URL leaves out, come from the SDK's own
// variables and files. kms_key is [WithKMSKey]. tier is [WithTier], and is
// standard, advanced or intelligent-tiering.
func Open(ctx context.Context, url string) (*Repository, error) {
	u, err := storeurl.Parse(strings.TrimSpace(url))
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	if u.Scheme != scheme || u.Host != "" || u.User != nil || u.Opaque != "" {
		return nil, contract.Misconfigured("a Parameter Store URL has three slashes before its path, as in awsssm:///shop/keys")
	}
	params, err := storeurl.Query(u.RawQuery, "region", "profile", "kms_key", "tier")
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	config, release, err := awsclient.LoadConfig(ctx, params)
	if err != nil {
		return nil, err
	}
	var options []Option
	if key, given := params["kms_key"]; given {
		options = append(options, WithKMSKey(key))
	}
	if name, given := params["tier"]; given {
		tier := types.ParameterTier(name)
		for _, known := range tier.Values() {
			if strings.EqualFold(name, string(known)) {
				tier = known
			}
		}
		options = append(options, WithTier(tier))
	}
	r, err := New(ssm.NewFromConfig(config), u.Path, options...)
	if err != nil {
		return nil, err
	}
	r.account, r.release = params["profile"], release
	if os.Getenv("AWS_ACCESS_KEY_ID") == "" { // or else a URL without a profile uses that key
		r.account = cmp.Or(r.account, os.Getenv("AWS_PROFILE"), "default")
	}
	return r, nil
}
