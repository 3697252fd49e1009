package awsclient

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// An Error is a request that failed. It does not wrap the SDK's error, which
// may quote a value that was sent, or a session token.
type Error struct {
	// Code, Message and Status are the service's answer, if there was one.
	Code, Message string
	Status        int
	// Repeated means that an earlier attempt may have taken effect.
	Repeated bool

	request   Request
	kind      error
	untrusted *tls.CertificateVerificationError // which tells a caller that the service was never asked
	detail    string
	throttled bool
	transient bool // worth another attempt at once
}

func (e *Error) Error() string {
	if e.throttled { // core.Throttled names the kind
		return e.Reason()
	}
	return fmt.Sprintf("%v: %s", e.kind, e.Reason())
}

// Reason is the text without its kind, for a driver that knows a better one.
func (e *Error) Reason() string {
	return redact.Line(fmt.Sprintf("%s on %s: %.600s", e.request.Action, e.request.Resource, e.detail))
}

func (e *Error) Unwrap() []error {
	if e.untrusted != nil {
		return []error{e.kind, e.untrusted}
	}
	return []error{e.kind}
}

// Answer returns the Error in err, or else an empty one.
func Answer(err error) *Error {
	if failure, ok := errors.AsType[*Error](err); ok {
		return failure
	}
	return &Error{}
}

// Incomplete is the error for a success that lacks what AWS always sends.
func Incomplete(request Request) error {
	return &Error{request: request, kind: core.ErrUnavailable, detail: "the reply is incomplete, or is not from that service"}
}

var (
	// The JSON protocols send these with the status 400.
	deniedCodes = []string{
		"AccessDenied", "AccessDeniedException", "ExpiredToken", "ExpiredTokenException", "IncompleteSignature",
		"IncompleteSignatureException", "InvalidClientTokenId", "InvalidSignatureException", "InvalidToken",
		"MissingAuthenticationTokenException", "NotAuthorized", "TokenRefreshRequired", "UnrecognizedClientException",
	}
	// Like throttling, these ask for the same request a little later.
	busyCodes = []string{"TooManyUpdates", "ConditionalRequestConflict", "OperationAborted", "KMS.ThrottlingException"}
)

// explain gives an error of the SDK its kind.
func explain(request Request, err error) *Error {
	if operation, ok := errors.AsType[*smithy.OperationError](err); ok {
		err = operation.Err
	}
	if attempts, ok := err.(*retry.MaxAttemptsError); ok { //nolint:errorlint // only the outermost is ours
		err = attempts.Err
	}
	failure := &Error{request: request, kind: core.ErrUnavailable}
	var sessionToken string
	if reply, ok := errors.AsType[*smithyhttp.ResponseError](err); ok && reply.Response != nil && reply.Response.Response != nil {
		failure.Status = reply.HTTPStatusCode()
		if sent := reply.Response.Request; sent != nil {
			sessionToken = sent.Header.Get("X-Amz-Security-Token")
		}
	}
	_, inProcess := errors.AsType[*processcreds.ProviderError](err)
	failure.untrusted, _ = errors.AsType[*tls.CertificateVerificationError](err)
	_, unsent := errors.AsType[*smithyhttp.RequestSendError](err)
	switch {
	case inProcess: // its error quotes the program's output
		failure.detail = "the profile's credential_process gave no credentials"
	case strings.HasPrefix(err.Error(), "get identity:"): // the SDK has no type for it
		failure.fromSignIn(err)
	case errors.Is(err, errCutOff):
		failure.Status, failure.detail, failure.transient = 0, errCutOff.Error(), true
	case failure.Status >= http.StatusMultipleChoices:
		failure.fromAnswer(err, sessionToken)
	case failure.Status != 0:
		failure.detail, failure.transient = "the reply was cut off, or cannot be read", true
	case failure.untrusted != nil:
		failure.kind, failure.detail = core.ErrMisconfigured, err.Error()
	default:
		failure.detail = err.Error()
		failure.transient = unsent || retry.RetryableConnectionError{}.IsErrorRetryable(err) == aws.TrueTernary
	}
	return failure
}

func (e *Error) fromAnswer(err error, sessionToken string) {
	e.detail = fmt.Sprint("the service answered ", e.Status)
	if answer, ok := errors.AsType[smithy.APIError](err); ok {
		e.Code = answer.ErrorCode()
		e.detail += fmt.Sprintf(" %.80s", e.Code)
		if e.Message = withoutSecrets(answer.ErrorMessage(), sessionToken); e.Message != "" {
			e.detail += " (" + e.Message + ")"
		}
	}
	_, throttled := retry.DefaultThrottleErrorCodes[e.Code]
	switch {
	case throttled, e.Status == http.StatusTooManyRequests, slices.Contains(busyCodes, e.Code):
		e.throttled = true
	case e.Status == http.StatusUnauthorized, e.Status == http.StatusForbidden, slices.Contains(deniedCodes, e.Code):
		e.kind = core.ErrDenied
	case e.Status >= http.StatusInternalServerError && e.Status != http.StatusNotImplemented,
		e.Status == http.StatusRequestTimeout, e.Code == "RequestTimeout", e.Code == "BadDigest":
		e.transient = true
	case e.Code == "InvalidNextToken": // it has expired, and a new listing will work
	default:
		e.kind = core.ErrMisconfigured
	}
}

// What may be secret in a message is XML, and any word as long as an access
// key's secret, which also covers a master key, a token and a signature. An ARN
// is matched only so that it can be kept whole.
var arnOrSecret = lazy.Regexp(`arn:[\w:/.@+=-]+|<.*>\S*|<.*|[\w+/=%-]{40,}`)

// withoutSecrets makes a service's message fit for a log. A refused value is
// quoted in it, and a bad signature is followed by lines that repeat the request.
func withoutSecrets(message, sessionToken string) string {
	message, _, _ = strings.Cut(strings.TrimSpace(message), "\n")
	message = redact.Scrub(errors.New(message), sessionToken).Error()
	return arnOrSecret().ReplaceAllStringFunc(message, func(match string) string {
		if strings.HasPrefix(match, "arn:") {
			return match
		}
		return redact.Hidden
	})
}

// fromSignIn keeps what STS or a metadata service said from passing for the
// answer to the request itself, which was never sent.
func (e *Error) fromSignIn(err error) {
	e.detail = err.Error()
	if _, answered := errors.AsType[smithy.APIError](err); answered {
		e.fromAnswer(err, "")
		if e.Status == http.StatusBadRequest && !e.throttled {
			e.kind = core.ErrDenied
		} else if errors.Is(e.kind, core.ErrMisconfigured) {
			e.kind = core.ErrUnavailable
		}
	}
	e.Code, e.Message, e.Status, e.transient = "", "", 0, false
	e.detail = "no AWS credentials: " + e.detail
}
