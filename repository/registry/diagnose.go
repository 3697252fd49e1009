package registry

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/finding"
	"github.com/dataprotection/dataprotection/internal/format/codes"
)

// exposure names a broad group that has each kind of access to the key, or is empty.
type exposure struct{ readers, writers string }

// Diagnose reports a key that is missing or open to a broad group such as Users, and values that
// are skipped or that .NET fails on.
func (r *Repository) Diagnose(ctx context.Context) []core.Finding {
	var findings finding.List
	const restrict = "in regedit, turn off inheritance for the key and remove that group from its permissions"

	exposed, aclErr := r.exposure()
	if errors.Is(aclErr, fs.ErrNotExist) {
		findings.Add(core.SeverityWarning, codes.RegistryKeyMissing, r.String(), "the key does not exist, so the first write starts a new ring",
			"if there should be keys, check the path, the account (for HKCU), and whether a 32-bit program wrote them under WOW6432Node")
		return findings
	}
	if exposed.readers != "" {
		findings.Add(core.SeverityWarning, codes.RegistryReadableByOthers, r.String(),
			exposed.readers+" can read the key, and any local account can open what machine-scope DPAPI encrypted",
			restrict+"; if a key was exposed, revoke it")
	}
	if exposed.writers != "" {
		findings.Add(core.SeverityWarning, codes.RegistryWritableByOthers, r.String(),
			exposed.writers+" can write to the key, and so add a key of their own", restrict)
	}

	values, readErr := r.read(ctx)
	for _, v := range values {
		if v.otherType {
			findings.Add(core.SeverityWarning, codes.RegistryValueSkipped, v.name,
				"the value is not a string, so it is not part of the ring, here or in .NET",
				"if it holds a key or a revocation, store it again as REG_SZ")
		} else if strings.HasPrefix(v.text, "\uFEFF") {
			findings.Add(core.SeverityWarning, codes.RegistryBreaksDotNet, v.name,
				"the value starts with a byte order mark; it is read here, but .NET fails to load the ring",
				"store the value again without the mark")
		}
	}
	if err := errors.Join(aclErr, readErr); err != nil {
		findings.Add(core.SeverityUnknown, codes.RegistryUnexamined, r.String(), fmt.Sprintf("the key could not be examined in full: %v", err),
			"run the check as the account that owns the ring, or as an administrator")
	}
	return findings
}
