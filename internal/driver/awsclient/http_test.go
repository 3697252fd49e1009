package awsclient_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/ssm"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/repository/awss3"
	"github.com/dataprotection/dataprotection/repository/awsssm"
	"github.com/dataprotection/dataprotection/xmlencryption/awskms"
)

// configOf has answer stand for the network.
func configOf(answer smithyhttp.ClientDoFunc) aws.Config {
	return aws.Config{Region: testaws.Region, BaseEndpoint: new("http://127.0.0.1"), Credentials: aws.AnonymousCredentials{}, HTTPClient: answer}
}

func reply(status int, body io.Reader) (*http.Response, error) {
	return &http.Response{StatusCode: status, Header: http.Header{}, Body: io.NopCloser(body), ContentLength: -1}, nil
}

func cutAfter(text string) io.Reader {
	return io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrUnexpectedEOF))
}

// forEachDriver gives test a call that sends one request with a body.
func forEachDriver(t *testing.T, test func(t *testing.T, call func(aws.Config) error)) {
	for name, call := range map[string]func(context.Context, aws.Config) error{
		"SSM": func(ctx context.Context, config aws.Config) error {
			store, err := awsssm.New(ssm.NewFromConfig(config), "/shop")
			if err == nil {
				_, err = store.Elements(ctx)
			}
			return err
		},
		"KMS": func(ctx context.Context, config aws.Config) error {
			encryptor, err := awskms.New(kms.NewFromConfig(config), "alias/ring")
			if err == nil {
				_, _, err = encryptor.Encrypt(ctx, []byte("<a/>"))
			}
			return err
		},
		"S3": func(ctx context.Context, config aws.Config) error {
			rest := config.HTTPClient
			config.HTTPClient = smithyhttp.ClientDoFunc(func(r *http.Request) (*http.Response, error) {
				switch {
				case r.Method == http.MethodGet:
					return reply(http.StatusOK, strings.NewReader("<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>"))
				case r.ContentLength == 0: // the test of conditional writes
					return reply(http.StatusPreconditionFailed, http.NoBody)
				}
				return rest.Do(r)
			})
			store, err := awss3.New(s3.NewFromConfig(config), "rings", "")
			if err == nil {
				err = store.Store(ctx, elements("mine")[0])
			}
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			test(t, func(config aws.Config) error { return call(t.Context(), config) })
		})
	}
}

// net/http looks for surplus bytes after it has sent a body, which may be after
// the reply has begun. It closes the connection if that fails.
func TestARequestsBodyEndsCleanlyAfterTheReply(t *testing.T) {
	forEachDriver(t, func(t *testing.T, call func(aws.Config) error) {
		var body io.Reader
		err := call(configOf(func(r *http.Request) (*http.Response, error) {
			body = r.Body
			if _, err := io.CopyN(io.Discard, body, r.ContentLength); err != nil {
				return nil, err
			}
			return reply(http.StatusForbidden, http.NoBody)
		}))
		testaws.WantError(t, err, core.ErrDenied)
		if surplus, err := io.Copy(io.Discard, body); surplus != 0 || err != nil {
			t.Errorf("got %d more bytes and %v", surplus, err)
		}
	})
}

// Only the body tells throttling, or a name that is taken, from a wrong setting.
func TestARefusalThatIsCutOffIsAnOutage(t *testing.T) {
	forEachDriver(t, func(t *testing.T, call func(aws.Config) error) {
		for _, status := range []int{http.StatusBadRequest, http.StatusConflict} {
			attempts := 0
			err := call(configOf(func(*http.Request) (*http.Response, error) {
				attempts++
				return reply(status, cutAfter(""))
			}))
			if testaws.WantError(t, err, core.ErrUnavailable, "cut off"); errors.Is(err, core.ErrMisconfigured) || attempts != 3 {
				t.Errorf("%d: got %v after %d attempts", status, err, attempts)
			}
		}
	})
}

func TestADownloadThatIsCutOffIsRepeated(t *testing.T) {
	var cut atomic.Bool
	store, err := awss3.New(s3.NewFromConfig(configOf(func(r *http.Request) (*http.Response, error) {
		switch {
		case r.URL.Query().Has("list-type"):
			return reply(http.StatusOK, strings.NewReader(
				"<ListBucketResult><IsTruncated>false</IsTruncated><Contents><Key>keys/a</Key><Size>4</Size></Contents></ListBucketResult>"))
		case !cut.Swap(true):
			return reply(http.StatusOK, cutAfter("<a"))
		}
		return reply(http.StatusOK, strings.NewReader("<a/>"))
	})), "rings", "keys/")
	must.Succeed(t, err)
	if got, err := store.Elements(t.Context()); err != nil || len(got) != 1 || string(got[0].XML) != "<a/>" {
		t.Errorf("got %v and %v", got, err)
	}
}
