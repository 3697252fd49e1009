//go:build !windows

package dpapi

import (
	"errors"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
)

func TestOffWindowsTheErrorSaysToMigrate(t *testing.T) {
	for _, url := range []string{"dpapi:", "dpapi:machine", "dpapi-ng:", "dpapi-ng:LOCAL=user"} {
		_, err := Open(t.Context(), url)
		if !errors.Is(err, errors.ErrUnsupported) || !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), "migrate on the Windows host") {
			t.Errorf("%s: got %v", url, err)
		}
	}
}
