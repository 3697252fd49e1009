package testaws

import (
	"crypto/rand"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/ssm"

	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
)

// The region, and the static credentials. No test may use the default chain,
// which calls a metadata address.
const (
	Region       = "eu-west-1"
	AccessKey    = "throw-away-access-key"
	SecretKey    = "throw-away-secret-key"
	SessionToken = "throw-away-session-token"
)

// An Account is one proxy in front of the services, with its own faults and counts.
type Account struct {
	// URL is the value for AWS_ENDPOINT_URL.
	URL string

	t       testing.TB
	backend http.Handler
	client  *http.Client
	token   string

	mu     sync.Mutex
	faults []*Fault
	counts map[string]int
}

// Account starts a proxy on the loopback address.
func (e *Emulator) Account(t testing.TB) *Account {
	a := &Account{t: t, backend: e.backend, counts: map[string]int{}}
	if !e.checksSignatures {
		a.token = SessionToken
	}
	server := httptest.NewServer(a)
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	transport := &http.Transport{MaxIdleConnsPerHost: 64}
	t.Cleanup(transport.CloseIdleConnections)
	a.URL, a.client = server.URL, &http.Client{Transport: transport}
	return a
}

// Unused is an account with nothing behind it, for a test that only needs an
// environment or injects every answer.
func Unused(t testing.TB) *Account { return (&Emulator{backend: http.NotFoundHandler()}).Account(t) }

// HTTPClient returns a client whose connections no other account shares.
func (a *Account) HTTPClient() aws.HTTPClient { return awsclient.HTTPClient(a.client) }

func (a *Account) config() aws.Config {
	return aws.Config{
		Region: Region, BaseEndpoint: new(a.URL), HTTPClient: a.HTTPClient(),
		Credentials: credentials.NewStaticCredentialsProvider(AccessKey, SecretKey, a.token),
	}
}

// SSM returns a new client, with the SDK's default settings.
func (a *Account) SSM() *ssm.Client { return ssm.NewFromConfig(a.config()) }

// S3 returns a new client, with the SDK's default settings.
func (a *Account) S3() *s3.Client { return s3.NewFromConfig(a.config()) }

// KMS returns a new client, with the SDK's default settings.
func (a *Account) KMS() *kms.Client { return kms.NewFromConfig(a.config()) }

// Env is what a program needs to use this account and no other, whatever the
// environment that it inherits.
func (a *Account) Env() []string {
	var env []string
	for _, inherited := range os.Environ() {
		if name, _, _ := strings.Cut(inherited, "="); strings.HasPrefix(name, "AWS_") {
			env = append(env, name+"=")
		}
	}
	return append(env,
		"AWS_ENDPOINT_URL="+a.URL, "AWS_REGION="+Region, "AWS_EC2_METADATA_DISABLED=true",
		"AWS_ACCESS_KEY_ID="+AccessKey, "AWS_SECRET_ACCESS_KEY="+SecretKey, "AWS_SESSION_TOKEN="+a.token,
		"AWS_CONFIG_FILE="+os.DevNull, "AWS_SHARED_CREDENTIALS_FILE="+os.DevNull)
}

// Setenv applies Env to this process, until the test ends.
func (a *Account) Setenv() {
	for _, variable := range a.Env() {
		name, value, _ := strings.Cut(variable, "=")
		a.t.Setenv(name, value)
	}
}

// NewPath returns a path in Parameter Store that no other test has.
func NewPath() string { return "/test/" + rand.Text() }

// NewBucket creates an empty bucket, and returns its name.
func (a *Account) NewBucket() string {
	a.t.Helper()
	name := strings.ToLower(rand.Text())
	_, err := a.S3().CreateBucket(a.t.Context(), &s3.CreateBucketInput{Bucket: &name})
	check(a.t, err)
	return name
}

// NewKey creates a symmetric KMS key, and returns its ARN.
func (a *Account) NewKey() string {
	a.t.Helper()
	created, err := a.KMS().CreateKey(a.t.Context(), &kms.CreateKeyInput{})
	check(a.t, err)
	return *created.KeyMetadata.Arn
}
