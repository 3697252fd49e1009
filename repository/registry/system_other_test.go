//go:build !windows

package registry

import (
	"errors"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
)

func TestOffWindowsTheErrorSaysToMigrate(t *testing.T) {
	_, openErr := Open(t.Context(), "registry://HKLM/SOFTWARE/Shop")
	_, iisErr := NewIIS()
	for _, err := range []error{openErr, iisErr} {
		if !errors.Is(err, errors.ErrUnsupported) || !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), "dpctl migrate") {
			t.Errorf("got %v", err)
		}
	}
}
