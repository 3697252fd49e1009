package awsssm

import (
	"context"
	"fmt"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ssm/types"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/finding"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

// Diagnose reports a master key in a parameter that is not a SecureString, a
// value that .NET skips, and a newest key too large for the tier, since the
// next is likely to be as large. It always decrypts, so it also shows a KMS right
// that was lost, which reading an unchanged ring does not.
func (r *Repository) Diagnose(ctx context.Context) []core.Finding {
	var findings finding.List
	listed, _, err := r.parameters.list(ctx, true)
	if err != nil {
		findings.Add(core.SeverityUnknown, codes.SSMParametersUnknown, r.String(), "the parameters could not be examined: "+err.Error(),
			"Check the region and the role's rights, and try again.")
		return findings
	}

	var newest *keyxml.Key
	var newestSize int
	for _, parameter := range listed {
		name, value := aws.ToString(parameter.Name), aws.ToString(parameter.Value)
		element, err := keyxml.Parse([]byte(value))
		if err != nil {
			continue // whoever reads the ring reports the damage
		}
		if strings.HasPrefix(value, "\ufeff") {
			findings.Add(core.SeverityError, codes.SSMSkippedByDotNet, name, "the value starts with a byte order mark, so .NET silently skips it",
				"Store the value again without the mark.")
		}
		if parameter.Type != types.ParameterTypeSecureString && keyxml.HasClearSecret(element.Root()) {
			findings.Add(core.SeverityWarning, codes.SSMNotSecureString, name, "it holds a master key, and is not a SecureString",
				"Store the value again as a SecureString. Revoke the key if others could read it.")
		}
		if element.Key != nil && (newest == nil || element.Key.Created.After(newest.Created)) {
			newest, newestSize = element.Key, len(element.XML)
		}
	}
	if size, _ := sizeLimit(r.parameters.tier); newestSize > size {
		findings.Add(core.SeverityWarning, codes.SSMTierTooSmall, newest.ID.String(),
			fmt.Sprintf("the newest key has %d bytes and the %s tier takes %d, so another like it would be refused", newestSize, r.parameters.tier, size),
			"Add tier=intelligent-tiering to the URL, unless another application makes the keys.")
	}
	return findings
}
