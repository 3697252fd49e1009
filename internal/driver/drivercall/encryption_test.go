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

// A pausedVault's first call spans a pause of an hour, and returns late.
type pausedVault struct {
	lateness      time.Duration
	calls, paused atomic.Int64
}

func (v *pausedVault) now() time.Time { return time.Now().Add(time.Duration(v.paused.Load())) }

func (*pausedVault) DecryptorTypes() []string { return nil }

func (v *pausedVault) Decrypt(_ context.Context, encrypted []byte, _ string) ([]byte, error) {
	if v.calls.Add(1) == 1 {
		v.paused.Store(int64(time.Hour))
		time.Sleep(vaultTimeout + v.lateness)
	}
	return encrypted, nil
}

func (v *pausedVault) decrypt(t *testing.T) ([]byte, error) {
	limits := &drivercall.Limits{Timeout: vaultTimeout, Logger: slog.New(slog.DiscardHandler), Clock: v.now}
	defer time.Sleep(v.lateness)
	return limits.Decryptors(keyxml.Decryptors{v})[0].Decrypt(t.Context(), []byte("secret"), "")
}

func TestADecryptionThatAPauseCutOffIsTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if element, err := (&pausedVault{lateness: time.Millisecond}).decrypt(t); err != nil || string(element) != "secret" {
			t.Errorf("got %q and %v", element, err)
		}
	})
}

func TestAKeyWhoseCallHangsGetsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		vault := &pausedVault{lateness: time.Hour}
		if _, err := vault.decrypt(t); !errors.Is(err, core.ErrUnavailable) || vault.calls.Load() != 1 {
			t.Errorf("got %v after %d calls", err, vault.calls.Load())
		}
	})
}
