package azureblob

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/bloberror"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/printable"
	"github.com/dataprotection/dataprotection/internal/storeurl"
)

var (
	// ErrContainerNotFound means that the container does not exist. It matches
	// [core.ErrMisconfigured].
	ErrContainerNotFound = fmt.Errorf("%w: the container does not exist", core.ErrMisconfigured)

	// ErrMalformedBlob means that the blob is not a <repository> document of at
	// most 16 MiB. It matches [core.ErrDamaged]. The blob is never overwritten.
	ErrMalformedBlob = fmt.Errorf("%w: the blob is not a readable key ring", core.ErrDamaged)

	// ErrKeyFile means that one key or revocation file was uploaded as the blob.
	// It matches [core.ErrDamaged]. The blob is never overwritten.
	ErrKeyFile = fmt.Errorf("%w: the blob is a single key or revocation file", core.ErrDamaged)
)

var errTooLarge = malformed(errors.New("it is larger than the limit of 16 MiB"))

func malformed(cause error) error {
	return fmt.Errorf("%w: %w; check its name, or restore an earlier version", ErrMalformedBlob, cause)
}

func misconfigured(err error) error { return fmt.Errorf("%w: %w", core.ErrMisconfigured, err) }

// explain gives an error of the SDK its kind, and leaves out the SAS.
func (r *Repository) explain(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if bloberror.HasCode(err, bloberror.ContainerNotFound) {
		return fmt.Errorf("%w; create it, or add ?create=true to an azblob:// URL", ErrContainerNotFound)
	}
	grant := sasOf(r.blob.URL())

	// Only the status and code are kept: the body may quote a signature.
	if reply, ok := errors.AsType[*azcore.ResponseError](err); ok {
		kind := kindOf(reply.StatusCode)
		answer := strings.TrimSpace(fmt.Sprintf("%d %.80s", reply.StatusCode, printable.Line(reply.ErrorCode)))
		if expiry := sasExpiry(grant); errors.Is(kind, core.ErrDenied) && !expiry.IsZero() && expiry.Before(time.Now()) {
			answer += "; the SAS expired at " + expiry.Format(time.RFC3339)
		}
		return fmt.Errorf("%w: the service answered %s", kind, answer)
	}

	kind := core.ErrUnavailable
	if refusal, ok := errors.AsType[*azidentity.AuthenticationFailedError](err); ok && refusal.RawResponse != nil &&
		!errors.Is(kindOf(refusal.RawResponse.StatusCode), core.ErrUnavailable) {
		kind = core.ErrDenied
	}
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		kind = core.ErrMisconfigured
	}
	if request, ok := errors.AsType[*url.Error](err); ok {
		err = request.Err // without the URL
	}
	return fmt.Errorf("%w: %w", kind, storeurl.Scrub(err, grant.Signature()))
}

func kindOf(status int) error {
	switch {
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		return core.ErrDenied
	case status >= http.StatusInternalServerError, status == http.StatusRequestTimeout, status == http.StatusTooManyRequests,
		status == http.StatusConflict, status == http.StatusPreconditionFailed: // such as a lease, which ends
		return core.ErrUnavailable
	}
	return core.ErrMisconfigured
}
