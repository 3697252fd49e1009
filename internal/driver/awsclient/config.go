// Package awsclient is what the AWS drivers share: their configuration, the
// pacing of requests, the meaning of AWS's errors, and the numbered names that
// give Parameter Store and S3 a conditional append.
package awsclient

import (
	"context"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/endpointcreds"
	"github.com/aws/smithy-go/logging"

	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

const (
	pingTimeout = 10 * time.Second

	// All calls share one request for credentials, which the SDK sends without
	// their contexts. With no limit, one silent reply would stop them for good.
	signInTimeout = 5 * time.Second
)

// A region becomes part of a host name.
var regionName = lazy.Regexp(`^[a-zA-Z0-9][a-zA-Z0-9-]{0,62}$`)

// LoadConfig reads the SDK's variables and files, with a URL's region and
// profile ahead of them. It asks for no credentials yet. release ends the idle
// connections. Errors match core.ErrMisconfigured.
func LoadConfig(ctx context.Context, params storeurl.Params) (cfg aws.Config, release func(), err error) {
	if region, given := params["region"]; given && !regionName().MatchString(region) {
		return cfg, nil, contract.Misconfigured("the URL parameter region is a name such as eu-west-1")
	}
	if profile, given := params["profile"]; given && profile == "" {
		return cfg, nil, contract.Misconfigured("the URL parameter profile is empty")
	}
	client := awshttp.NewBuildableClient().WithTimeout(signInTimeout)
	cfg, err = config.LoadDefaultConfig(ctx, config.WithRegion(params["region"]), config.WithSharedConfigProfile(params["profile"]),
		config.WithHTTPClient(client), config.WithLogger(logging.Nop{}),
		config.WithEndpointCredentialOptions(func(container *endpointcreds.Options) { container.HTTPClient = client }))
	if err != nil {
		return cfg, nil, contract.Misconfigured("cannot load the AWS configuration: %w", err)
	}
	if cfg.Region == "" {
		return cfg, nil, contract.Misconfigured("no AWS region is set; add region=NAME to the URL, or set $AWS_REGION")
	}

	transport := cfg.HTTPClient.(*awshttp.BuildableClient).GetTransport() // with the roots of $AWS_CA_BUNDLE
	// Without pings, an HTTP/2 connection that has gone silent is used for ever.
	transport.HTTP2 = &http.HTTP2Config{SendPingTimeout: pingTimeout, PingTimeout: pingTimeout}
	cfg.HTTPClient = cloudclient.HTTP(transport)
	return cfg, transport.CloseIdleConnections, nil
}

const (
	keyID    = `(?:[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|mrk-[0-9a-f]{32})`
	keyAlias = `alias/[a-zA-Z0-9/_-]{1,250}`
)

var kmsKey = lazy.Regexp(`^(?:` + keyID + `|` + keyAlias + `|arn:aws[a-z-]*:kms:([a-z0-9-]+):\d{12}:(?:key/` + keyID + `|` + keyAlias + `))$`)

// CheckKMSKey checks the form of a key's id, alias or ARN, and returns an ARN's region.
func CheckKMSKey(key string) (region string, err error) {
	match := kmsKey().FindStringSubmatch(key)
	if match == nil {
		return "", contract.Misconfigured("a KMS key is named by its id, by alias/NAME, or by the ARN of either")
	}
	return match[1], nil
}
