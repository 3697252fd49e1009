package azureblob

import (
	"context"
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
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/network"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/redact"
)

var (
	// ErrContainerNotFound means that the container does not exist. It matches
	// [core.ErrMisconfigured].
	ErrContainerNotFound = contract.Misconfigured("the container does not exist")

	// ErrMalformedBlob means that the blob is not a list of keys in XML, of at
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
		kind := kindOf(reply.StatusCode, reply.ErrorCode)
		answer := strings.TrimSpace(fmt.Sprintf("%d %.80s", reply.StatusCode, redact.Line(reply.ErrorCode)))
		if expiry := sasExpiry(grant); errors.Is(kind, core.ErrDenied) && !expiry.IsZero() && expiry.Before(time.Now()) {
			answer += "; the SAS expired at " + expiry.Format(time.RFC3339)
		}
		if remedy := remedies[reply.ErrorCode]; remedy != "" {
			answer += "; " + remedy
		}
		return withKind(kind, errors.New("the service answered "+answer), reply.RawResponse)
	}

	kind := core.ErrUnavailable
	var signIn *http.Response
	if refusal, ok := errors.AsType[*azidentity.AuthenticationFailedError](err); ok && refusal.RawResponse != nil {
		signIn = refusal.RawResponse
		if kind = kindOf(signIn.StatusCode, ""); errors.Is(kind, core.ErrMisconfigured) {
			kind = core.ErrDenied
		}
	}
	if network.IsTLSMisconfigured(err) {
		kind = core.ErrMisconfigured
	}
	if request, ok := errors.AsType[*url.Error](err); ok {
		err = request.Err // without the URL
	}
	return withKind(kind, redact.Scrub(err, grant.Signature()), signIn)
}

func withKind(kind, cause error, reply *http.Response) error {
	if !errors.Is(kind, core.ErrThrottled) {
		return fmt.Errorf("%w: %w", kind, cause)
	}
	return core.Throttled(cause, network.RetryAfter(reply))
}

func kindOf(status int, code string) error {
	conflict := status == http.StatusConflict || status == http.StatusPreconditionFailed
	switch {
	case status == http.StatusUnauthorized, status == http.StatusForbidden,
		strings.HasPrefix(code, "BlobImmutable"), code == "PublicAccessNotPermitted":
		return core.ErrDenied
	case status == http.StatusTooManyRequests, code == "ServerBusy":
		return core.ErrThrottled
	case status == http.StatusNotImplemented, status == http.StatusHTTPVersionNotSupported:
		return core.ErrMisconfigured
	case status >= http.StatusInternalServerError, status == http.StatusRequestTimeout, conflict && passingConflict().MatchString(code):
		return core.ErrUnavailable
	}
	return core.ErrMisconfigured
}

// The conflicts that end by themselves. One with no code may be a proxy's.
var passingConflict = lazy.Regexp(`^$|^Lease|Being|Pending|^ConditionNotMet$`)

var remedies = map[string]string{
	"BlobArchived":                    "move the blob to an online tier, and exempt it from the lifecycle rule that archived it",
	"BlobBeingRehydrated":             "it is on its way back from the archive tier, which can take hours",
	"BlobImmutableDueToPolicy":        "each new key rewrites the blob, so move the ring to a container with no immutability policy",
	"BlobImmutableDueToLegalHold":     "each new key rewrites the blob, so move the ring to a container with no legal hold",
	"LeaseIdMissing":                  "someone holds a lease on the blob; break it if it does not end",
	"AuthorizationFailure":            "check the credentials, and that the account's firewall admits this network",
	"AuthorizationPermissionMismatch": "the identity needs the role Storage Blob Data Contributor, and a SAS the permissions r and w",
	"InvalidHeaderValue":              "an emulator may be older than the client's API version; upgrade it, or start Azurite with --skipApiVersionCheck",
}
