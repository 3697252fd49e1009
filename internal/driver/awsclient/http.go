package awsclient

import (
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/aws/aws-sdk-go-v2/aws"
)

// errCutOff marks a reply that did not arrive whole. Its status alone may mislead.
var errCutOff = errors.New("the reply was cut off")

// HTTPClient wraps the client that a request is sent with, so that the SDK does
// not cut a reply off, and [Send] can tell when something else has.
func HTTPClient(client aws.HTTPClient) aws.HTTPClient { return httpClient{client} }

type httpClient struct{ next aws.HTTPClient }

func (c httpClient) Do(request *http.Request) (*http.Response, error) {
	if request.Body != nil && request.Body != http.NoBody {
		// The SDK closes the body once the reply's header is in, and its WriteTo
		// then fails with io.EOF. If net/http has yet to check for surplus bytes, it
		// takes that for a failed write and closes the connection. Read ends cleanly.
		withoutWriteTo := *request
		withoutWriteTo.Body = struct{ io.ReadCloser }{request.Body}
		request = &withoutWriteTo
	}
	reply, err := c.next.Do(request)
	if err == nil && reply != nil && reply.Body != nil {
		reply.Body = replyBody{reply.Body}
	}
	return reply, err
}

type replyBody struct{ io.ReadCloser }

func (b replyBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("%w: %w", errCutOff, err)
	}
	return n, err
}
