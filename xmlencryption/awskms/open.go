package awskms

import (
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/kms"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

const scheme = "awskms"

func init() {
	core.RegisterEncryptor(scheme, func(ctx context.Context, url string) (core.XMLEncryptorDecryptor, error) { return Open(ctx, url) })
}

// Open returns an Encryptor for a URL. It makes no request.
//
//	awskms:KEY[?app=NAME][&context=NAME=VALUE][&region=NAME][&profile=NAME]
//
// KEY is an id, alias/NAME, or an ARN, which also gives the region. app is
// [WithApplicationNames] and context is [WithContextPair]; both may repeat. In
// their values, write a plus sign as %2B. Credentials, and whatever the URL
// leaves out, come from the SDK's own variables and files.
//
// Errors wrap [core.ErrMisconfigured].
func Open(ctx context.Context, url string) (*Encryptor, error) {
	url = strings.TrimSpace(url)
	if storeurl.Scheme(url) != scheme || strings.Contains(url, "#") {
		return nil, contract.Misconfigured("a KMS key's URL has the form awskms:KEY?app=NAME, with any # written as %%23")
	}
	key, query, _ := strings.Cut(url[len(scheme+":"):], "?")
	key = strings.TrimLeft(key, "/") // other tools write awskms:// or awskms:///
	region, err := awsclient.CheckKMSKey(key)
	if err != nil {
		return nil, err
	}
	options, params, err := parseQuery(query)
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	if _, given := params["region"]; !given && region != "" {
		params["region"] = region
	}
	config, _, err := awsclient.LoadConfig(ctx, params)
	if err != nil {
		return nil, err
	}
	return New(kms.NewFromConfig(config), key, options...)
}

// parseQuery makes options of the parameters that may repeat, and returns the others.
func parseQuery(query string) ([]Option, storeurl.Params, error) {
	values, err := url.ParseQuery(query)
	if err != nil {
		return nil, nil, errors.New("the URL's query cannot be parsed; percent-encode any % or ; in it")
	}
	options := []Option{WithApplicationNames(values["app"]...)}
	for _, text := range values["context"] {
		name, value, ok := strings.Cut(text, "=")
		if !ok {
			return nil, nil, errors.New("the URL parameter context has the form context=NAME=VALUE")
		}
		options = append(options, WithContextPair(name, value))
	}
	values.Del("app")
	values.Del("context")
	params, err := storeurl.Query(values.Encode(), "app", "context", "region", "profile")
	return options, params, err
}
