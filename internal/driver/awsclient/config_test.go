package awsclient_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/aws-sdk-go-v2/service/ssm"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/repository/awsssm"
)

func TestRegionAndProfile(t *testing.T) {
	testaws.Unused(t).Setenv()
	t.Setenv("AWS_REGION", "")
	t.Setenv("AWS_CONFIG_FILE", testcert.WriteFile(t, "config",
		[]byte("[profile shop]\nregion = ap-south-1\naws_access_key_id = of-the-profile\naws_secret_access_key = throw-away\n")))
	for _, test := range []struct {
		params            storeurl.Params
		region, accessKey string
	}{
		{storeurl.Params{"region": "us-east-2"}, "us-east-2", testaws.AccessKey},
		{storeurl.Params{"profile": "shop"}, "ap-south-1", "of-the-profile"},
		{storeurl.Params{"profile": "shop", "region": "us-east-2"}, "us-east-2", "of-the-profile"},
	} {
		config, _, err := awsclient.LoadConfig(t.Context(), test.params)
		must.Succeed(t, err)
		if keys, err := config.Credentials.Retrieve(t.Context()); err != nil || keys.AccessKeyID != test.accessKey || config.Region != test.region {
			t.Errorf("%v: got %s in %s, and %v", test.params, keys.AccessKeyID, config.Region, err)
		}
	}
	for query, word := range map[string]string{"": "AWS_REGION", "region=a.example/": "eu-west-1", "region=": "eu-west-1", "profile=": "empty", "profile=typo": "typo"} {
		_, err := awsssm.Open(t.Context(), "awsssm:///shop?"+query)
		testaws.WantError(t, err, core.ErrMisconfigured, word)
	}
}

func TestAProfileIsOneAccountHoweverItIsChosen(t *testing.T) {
	testaws.Unused(t).Setenv()
	const keys = "aws_access_key_id = a\naws_secret_access_key = throw-away\n"
	t.Setenv("AWS_CONFIG_FILE", testcert.WriteFile(t, "config", []byte("[default]\n"+keys+"[profile shop]\n"+keys)))
	for _, test := range []struct {
		accessKey, variable, named string
		same                       bool
	}{{"", "", "default", true}, {"", "shop", "shop", true}, {"", "", "shop", false}, {"", "shop", "default", false}, {"a", "", "default", false}} {
		t.Setenv("AWS_ACCESS_KEY_ID", test.accessKey)
		t.Setenv("AWS_PROFILE", test.variable)
		at := func(url string) contract.Location {
			return contract.FactsOf(must.Get(awsssm.Open(t.Context(), url))).Location
		}
		if at("awsssm:///shop").Is(at("awsssm:///shop?profile="+test.named)) != test.same {
			t.Errorf("wrong for %+v", test)
		}
	}
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	account, elsewhere := testaws.Unused(t), testaws.Unused(t)
	account.Setenv()
	account.Inject(func(*testaws.Call) *testaws.Reply {
		reply := testaws.Text(http.StatusTemporaryRedirect, "")
		reply.Header().Set("Location", elsewhere.URL)
		return reply
	})
	store, err := awsssm.Open(t.Context(), "awsssm:///shop")
	must.Succeed(t, err)
	defer store.Close()
	_, err = store.Elements(t.Context())
	if testaws.WantError(t, err, core.ErrMisconfigured, "307"); len(elsewhere.TakeCounts()) > 0 {
		t.Error("the request went on")
	}
}

func TestFailingCredentials(t *testing.T) {
	answer := func(status int, code string) error {
		return &smithyhttp.ResponseError{
			Response: &smithyhttp.Response{Response: &http.Response{StatusCode: status}},
			Err:      &smithy.GenericAPIError{Code: code},
		}
	}
	for _, test := range []struct {
		cause, kind error
		word        string
	}{
		{errors.New("no role found"), core.ErrUnavailable, "no role found"},
		{answer(http.StatusForbidden, "AccessDenied"), core.ErrDenied, "no AWS credentials"},
		{answer(http.StatusBadRequest, "InvalidIdentityToken"), core.ErrDenied, "InvalidIdentityToken"},
		{answer(http.StatusNotFound, "NotFound"), core.ErrUnavailable, "no AWS credentials"},
		{&processcreds.ProviderError{Err: errors.New("cannot parse " + testaws.SecretKey)}, core.ErrUnavailable, "credential_process"},
	} {
		client := ssm.New(testaws.Unused(t).SSM().Options(), func(options *ssm.Options) {
			options.Credentials = aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) { return aws.Credentials{}, test.cause })
		})
		store, err := awsssm.New(client, "/shop")
		must.Succeed(t, err)
		_, err = store.Elements(t.Context())
		if testaws.WantError(t, err, test.kind, test.word); strings.Contains(err.Error(), testaws.SecretKey) {
			t.Error(err)
		}
	}
}

// The SDK has all callers share one request for credentials, which no context ends.
func TestASilentSignInIsGivenUp(t *testing.T) {
	var asked atomic.Bool
	ended := t.Context().Done()
	sts := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !asked.Swap(true) {
			<-ended
			return
		}
		fmt.Fprint(w, `<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>of-the-role</AccessKeyId>
			<SecretAccessKey>a</SecretAccessKey><SessionToken>b</SessionToken><Expiration>2100-01-01T00:00:00Z</Expiration>
			</Credentials></AssumeRoleResult></AssumeRoleResponse>`)
	}))
	t.Cleanup(sts.Close)
	testaws.Unused(t).Setenv()
	t.Setenv("AWS_ENDPOINT_URL_STS", sts.URL) // in signing in, the SDK overlooks AWS_ENDPOINT_URL
	t.Setenv("AWS_CONFIG_FILE", testcert.WriteFile(t, "config", []byte(
		"[profile own]\naws_access_key_id = own\naws_secret_access_key = throw-away\n"+
			"[profile shop]\nsource_profile = own\nrole_arn = arn:aws:iam::111122223333:role/shop\n")))
	config, _, err := awsclient.LoadConfig(t.Context(), storeurl.Params{"profile": "shop"})
	must.Succeed(t, err)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if keys, err := config.Credentials.Retrieve(ctx); err != nil || keys.AccessKeyID != "of-the-role" {
		t.Errorf("got %q and %v", keys.AccessKeyID, err)
	}
}
