package keyvault

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/runtime"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/network"
	"github.com/dataprotection/dataprotection/internal/redact"
)

var (
	// ErrThrottled means that the vault is limiting requests. An error that
	// matches it also matches [core.ErrThrottled] and [core.ErrUnavailable], and
	// carries the wait that the vault asked for.
	//
	// Deprecated: Use [core.ErrThrottled], which every driver's throttling matches.
	ErrThrottled = fmt.Errorf("throttled, so %w for now", core.ErrUnavailable)

	// ErrKeyDisabled means that the vault key, or the version needed, is
	// disabled. That is no outage, and does not match [core.ErrDenied].
	ErrKeyDisabled = errors.New("the vault key is disabled")
)

type operation string

const (
	wrap   operation = "wrap with"
	unwrap operation = "unwrap with"
	get    operation = "read"
)

// A requestError is one line of text, where the SDK's errors have many. It
// still leads errors.As to the SDK's.
type requestError struct {
	text  string
	cause error
}

func (e *requestError) Error() string { return e.text }
func (e *requestError) Unwrap() error { return e.cause }

func failed(op operation, key keyID, kind error, detail string, cause error) error {
	detail = redact.Line(strings.Join(strings.Fields(detail), " "))
	return &requestError{fmt.Sprintf("cannot %s the vault key %v: %v: %.1000s", op, key, kind, detail), errors.Join(kind, cause)}
}

// request makes one call to the SDK, and gives its error a known kind.
func request[Reply any](op operation, key keyID, call func() (Reply, error)) (reply Reply, err error) {
	// The SDK panics on a challenge that names no tenant. In a provider's
	// background work, that would end the program.
	defer func() {
		if cause := recover(); cause != nil {
			err = failed(op, key, core.ErrUnavailable, fmt.Sprint("the client failed on the reply: ", cause), nil)
		}
	}()
	if reply, err = call(); err != nil {
		err = explain(op, key, err)
	}
	return reply, err
}

func explain(op operation, key keyID, err error) error {
	if reply, ok := errors.AsType[*azcore.ResponseError](err); ok {
		refused := readRefusal(reply)
		if reply.StatusCode == http.StatusTooManyRequests {
			err = core.Throttled(err, network.RetryAfter(reply.RawResponse))
		}
		if refused.isByNetwork() {
			return contract.WithRemedy(failed(op, key, core.ErrDenied, "the vault's network rules refuse this connection: "+refused.String(), err),
				"Admit this address in the vault's firewall, or reach the vault through its private endpoint. The permissions were not looked at.")
		}
		return failed(op, key, refused.kind(op), refused.String(), err)
	}
	if network.IsUntrusted(err) {
		return contract.WithRemedy(failed(op, key, core.ErrMisconfigured, "the vault's TLS certificate is not trusted: "+err.Error(), err),
			"Check the vault's host, and install the authority's certificate on this machine or name it with ca_file. A proxy may be in between.")
	}
	return failed(op, key, kindWithoutReply(err), err.Error(), err)
}

func kindWithoutReply(err error) error {
	// The SDK has no error value for a challenge from another domain.
	if strings.HasPrefix(err.Error(), "challenge resource") {
		return core.ErrMisconfigured
	}
	_, noToken := errors.AsType[*tokenError](err)
	signIn, ok := errors.AsType[*azidentity.AuthenticationFailedError](err)
	if noToken || ok && signIn.RawResponse != nil && !mayPass(signIn.RawResponse.StatusCode) {
		return core.ErrDenied
	}
	return core.ErrUnavailable
}

func mayPass(status int) bool {
	return status == http.StatusRequestTimeout || status == http.StatusTooManyRequests || status >= http.StatusInternalServerError
}

// A refusal is what a vault says when a request fails.
type refusal struct {
	status        int
	Code, Message string
	InnerError    struct{ Code string }
}

func readRefusal(reply *azcore.ResponseError) refusal {
	var body struct{ Error refusal }
	// The status is enough if the body was cut off, or is a gateway's page and not JSON.
	data, _ := runtime.Payload(reply.RawResponse)
	_ = json.Unmarshal(data, &body)
	body.Error.status = reply.StatusCode
	return body.Error
}

func (r refusal) String() string {
	return fmt.Sprintf("HTTP %d %s %s %s", r.status, r.Code, r.InnerError.Code, r.Message)
}

func (r refusal) kind(op operation) error {
	switch {
	case r.status == http.StatusTooManyRequests:
		return ErrThrottled
	case mayPass(r.status):
		return core.ErrUnavailable
	case r.status == http.StatusForbidden:
		return r.whyForbidden()
	case r.status == http.StatusUnauthorized:
		return core.ErrDenied
	case r.status == http.StatusBadRequest && op == unwrap && r.Code != "": // with no code, it is a gateway's
		return core.ErrDamaged
	}
	return core.ErrMisconfigured
}

func (r refusal) isByNetwork() bool {
	return r.status == http.StatusForbidden && (r.InnerError.Code == "ForbiddenByFirewall" || r.InnerError.Code == "ForbiddenByConnection" ||
		strings.Contains(r.Message, "Client address is not authorized"))
}

// whyForbidden tells the key's state from the caller's permissions, which get
// the same status. Not every reply has an inner code.
func (r refusal) whyForbidden() error {
	switch code := r.InnerError.Code; {
	case code == "KeyDisabled", strings.Contains(r.Message, "on a disabled key"):
		return ErrKeyDisabled
	case code == "KeyExpired", code == "KeyNotYetValid", code == "KeyOperationForbidden",
		strings.Contains(r.Message, "on an expired key"):
		return core.ErrMisconfigured
	}
	return core.ErrDenied
}
