package awss3

import (
	"context"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/finding"
	"github.com/dataprotection/dataprotection/internal/format/codes"
)

// Diagnose reports a missing bucket, a server that lacks conditional writes, an
// object that .NET would fail on, and a prefix that seems to lack its slash.
func (r *Repository) Diagnose(ctx context.Context) []core.Finding {
	var findings finding.List
	listed, err := r.bucket.list(ctx)
	switch {
	case awsclient.Answer(err).Code == "NoSuchBucket":
		findings.Add(core.SeverityError, codes.S3NoBucket, r.String(), "the bucket does not exist",
			"Check its name and the endpoint, or create it.")
		return findings
	case err != nil:
		findings.Add(core.SeverityUnknown, codes.S3ObjectsUnknown, r.String(),
			"the objects could not be examined: "+err.Error(), "Check the region and the role's rights, and try again.")
		return findings
	}

	switch found, err := r.bucket.recordedVerdict(ctx); {
	case found == ignored:
		findings.Add(core.SeverityWarning, codes.S3NoConditionalWrites, r.String(), ignoredMessage,
			"Run one migration at a time, or upgrade the server and then delete the empty object "+probeName+" under the prefix.")
	case found == untested && r.bucket.client.Options().BaseEndpoint != nil: // S3 itself has them
		message := "no write has yet shown whether this server has conditional writes"
		if err != nil {
			message = "cannot tell whether this server has conditional writes: " + err.Error()
		}
		findings.Add(core.SeverityUnknown, codes.S3ConditionalWritesUnknown, r.String(), message,
			"Check again once Go has written to the ring. Its first write tests that.")
	}
	if prefix := r.bucket.prefix; !strings.HasSuffix(prefix, "/") &&
		slices.ContainsFunc(listed, func(e entry) bool { return strings.HasPrefix(e.key, prefix+"/") }) {
		findings.Add(core.SeverityWarning, codes.S3PrefixWithoutSlash, r.String(),
			"the prefix names a folder but has no slash, so new keys go beside that folder, where its readers do not see them",
			"End the prefix with a slash, if the other applications do.")
	}
	objects, _ := r.bucket.fetch(ctx, listed, true) // whoever reads the ring reports what fails
	for _, object := range objects {
		if object.mislabelled {
			findings.Add(core.SeverityError, codes.S3WrongEncoding, object.key,
				"its Content-Encoding does not match its content, so .NET cannot load the ring",
				"Upload it again, with Content-Encoding: gzip if it is gzipped and with none if it is not.")
		}
	}
	return findings
}
