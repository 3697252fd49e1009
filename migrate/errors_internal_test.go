package migrate

import (
	"errors"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

func TestAKeyIsNotCalledPlantedWhileADecryptorFails(t *testing.T) {
	for want, other := range map[string]error{
		"key-not-authenticated": nil,
		"vault-unavailable":     core.ErrUnavailable,
		"vault-denied":          core.ErrDenied,
		"key-cannot-be-opened":  core.ErrMisconfigured,
	} {
		if got, _ := explain(errors.Join(keyxml.ErrUnauthenticated, other)); got != want {
			t.Errorf("with %v: got %s, want %s", other, got, want)
		}
	}
}
