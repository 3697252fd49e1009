package drivercall_test

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

const vaultTimeout = 10 * time.Second

// A deafVault's first call ignores its context, and returns late.
type deafVault struct {
	lateness time.Duration
	calls    atomic.Int64
}

func (*deafVault) DecryptorTypes() []string { return nil }

func (v *deafVault) Decrypt(_ context.Context, encrypted []byte, _ string) ([]byte, error) {
	if v.calls.Add(1) == 1 {
		time.Sleep(vaultTimeout + v.lateness)
	}
	return encrypted, nil
}

func TestAKeyWhoseCallHangsGetsNoOther(t *testing.T) {
	for lateness, calls := range map[time.Duration]int64{time.Millisecond: 2, time.Hour: 1} {
		synctest.Test(t, func(t *testing.T) {
			defer time.Sleep(lateness)
			vault, limits := &deafVault{lateness: lateness}, &drivercall.Limits{Timeout: vaultTimeout, Logger: slog.New(slog.DiscardHandler)}
			decryptor := limits.Decryptors(keyxml.Decryptors{vault})[0]
			if _, err := decryptor.Decrypt(t.Context(), []byte("secret"), ""); !errors.Is(err, core.ErrUnavailable) {
				t.Errorf("the first call returned %v", err)
			}
			if _, err := decryptor.Decrypt(t.Context(), []byte("secret"), ""); (err == nil) != (calls == 2) || vault.calls.Load() != calls {
				t.Errorf("%v late: got %v after %d calls", lateness, err, vault.calls.Load())
			}
		})
	}
}
