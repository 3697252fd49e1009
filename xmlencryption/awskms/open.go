package awskms

import (
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/kms"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

const scheme = "awskms"

func init() {
	core.RegisterEncryptor(scheme, func(ctx context.Context, url string) (core.XMLEncryptorDecryptor, error) {
		encryptor, err := Open(ctx, url)
		if err != nil {
			return nil, err
		}
		return encryptor, nil
	})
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
	named, err := parseURL(strings.TrimSpace(url))
	if err != nil {
		return nil, awsclient.Misconfigured(err)
	}
	config, _, err := awsclient.LoadConfig(ctx, named.params)
	if err != nil {
		return nil, awsclient.Misconfigured(err)
	}
	return New(kms.NewFromConfig(config), named.key, named.options...)
}

type location struct {
	key     string
	options []Option
	params  storeurl.Params
}

func parseURL(raw string) (location, error) {
	if storeurl.Scheme(raw) != scheme || strings.Contains(raw, "#") {
		return location{}, errors.New("a KMS key's URL has the form awskms:KEY?app=NAME, with any # written as %23")
	}
	address, query, _ := strings.Cut(raw[len(scheme+":"):], "?")
	named := location{key: strings.TrimLeft(address, "/")} // other tools write awskms:// or awskms:///
	region, err := awsclient.CheckKMSKey(named.key)
	if err != nil {
		return location{}, err
	}

	values, err := url.ParseQuery(query)
	if err != nil {
		return location{}, errors.New("the URL's query cannot be parsed; percent-encode any % or ; in it")
	}
	named.options = []Option{WithApplicationNames(values["app"]...)}
	for _, text := range values["context"] {
		name, value, ok := strings.Cut(text, "=")
		if !ok {
			return location{}, errors.New("the URL parameter context has the form context=NAME=VALUE")
		}
		named.options = append(named.options, WithContextPair(name, value))
	}
	values.Del("app")
	values.Del("context")
	if named.params, err = storeurl.Query(values.Encode(), "app", "context", "region", "profile"); err != nil {
		return location{}, err
	}
	if _, given := named.params["region"]; !given && region != "" {
		named.params["region"] = region
	}
	return named, nil
}
