package azureblob

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/sas"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/finding"
	"github.com/dataprotection/dataprotection/internal/format/codes"
)

const sasWarningPeriod = 30 * 24 * time.Hour

// Diagnose reports a missing container, a key file that serves as the blob, and
// a SAS that cannot write, has expired, or expires within 30 days.
func (r *Repository) Diagnose(ctx context.Context) []core.Finding {
	findings := examineSAS(sasOf(r.blob.URL()), time.Now())
	switch current, err := r.download(ctx); {
	case errors.Is(err, ErrContainerNotFound):
		findings.Add(core.SeverityError, codes.BlobNoContainer, r.String(), "the container does not exist",
			"Check its name and the account. Create it, or add ?create=true to an azblob:// URL.")
	case errors.Is(err, core.ErrDamaged): // whoever reads the ring reports that
	case err != nil:
		findings.Add(core.SeverityUnknown, codes.BlobContainerUnknown, r.String(), "cannot tell whether the container exists: "+err.Error(),
			"Check the account's address and the credentials.")
	case current.noContainer:
		findings.Add(core.SeverityWarning, codes.BlobNoContainer, r.String(), "the container does not exist, and the first write will create it",
			"If there should be a ring already, check the container's name and the account.")
	case current.keyFile:
		findings.Add(core.SeverityError, codes.BlobKeyFile, r.String(), "a key or revocation file was uploaded as the blob, and later keys "+
			"were added inside it; .NET overlooks the file's own element, and this library adds nothing to the blob", keyFileRemedy)
	}
	return findings
}

func examineSAS(grant *sas.QueryParameters, now time.Time) (findings finding.List) {
	if grant.Signature() == "" {
		return nil
	}
	const renew = "Issue a new SAS, or sign in with a managed identity and azblob://CONTAINER/BLOB?account=NAME."
	switch expiry := sasExpiry(grant); {
	case expiry.IsZero():
		findings.Add(core.SeverityUnknown, codes.BlobSASExpiryUnknown, "SAS", "the SAS does not say when it expires",
			"Look up the expiry in the container's stored access policy.")
	case !expiry.After(now):
		findings.Add(core.SeverityError, codes.BlobSASExpired, "SAS", "the SAS expired at "+expiry.Format(time.RFC3339), renew)
	case expiry.Sub(now) <= sasWarningPeriod:
		findings.Add(core.SeverityWarning, codes.BlobSASExpiring, "SAS", "the SAS expires at "+expiry.Format(time.RFC3339), renew)
	}
	if permissions := grant.Permissions(); permissions != "" && !strings.Contains(permissions, "w") {
		findings.Add(core.SeverityWarning, codes.BlobSASReadOnly, "SAS", "the SAS cannot write, so no key can be added with it",
			"Issue a SAS with the permissions r and w, unless another application makes the keys.")
	}
	return findings
}
