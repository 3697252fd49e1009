package filesystem

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testdisk"
)

func fill(t *testing.T, dir string) (free func()) {
	t.Helper()
	path := filepath.Join(dir, "filler")
	if err := os.WriteFile(path, make([]byte, 1<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk gave %v", err)
	}
	return func() { must.Succeed(t, os.Remove(path)) }
}

func TestAFullDiskAtTheFirstStart(t *testing.T) {
	dir := testdisk.Small(t, 16<<10)
	free := fill(t, dir)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if _, err := core.Open(ctx, New(dir), quiet); !errors.Is(err, syscall.ENOSPC) || !errors.Is(err, core.ErrUnavailable) {
		t.Fatalf("got %v, want ENOSPC and ErrUnavailable", err)
	}
	free()
	if got := namesIn(t, dir); !slices.Equal(got, []string{lockName}) {
		t.Errorf("the directory has %q", got)
	}
}

func TestAFullDiskAtARoll(t *testing.T) {
	dir := testdisk.Small(t, 16<<10)
	var days atomic.Int64
	start := time.Now()
	provider := openProvider(t, dir, core.WithClock(func() time.Time { return start.AddDate(0, 0, int(days.Load())) }))
	expectKeys := func(want int) {
		t.Helper()
		payload, err := provider.Protector("disk").ProtectString(t.Context(), "kept")
		must.Succeed(t, err)
		restarted := openProvider(t, dir, core.WithUnprotectOnly())
		if plain, err := restarted.Protector("disk").UnprotectString(t.Context(), payload); plain != "kept" || restarted.Status().Keys != want {
			t.Fatalf("after a restart, got %q, %v and %d keys; want %d", plain, err, restarted.Status().Keys, want)
		}
	}

	free := fill(t, dir)
	for _, day := range []int64{89, 91} { // the successor is due, and then the key has expired
		days.Store(day)
		if err := provider.Refresh(t.Context()); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("day %d: the refresh gave %v, want ENOSPC", day, err)
		}
		expectKeys(1)
	}
	free()
	must.Succeed(t, provider.Refresh(t.Context()))
	expectKeys(2)
}

func TestAFileThatOnlyPartlyFitsLeavesNothing(t *testing.T) {
	dir := testdisk.Small(t, 16<<10)
	batch := []core.Element{element("a", "1"), element("b", string(slices.Repeat([]byte("x"), 20<<10))), element("c", "3")}
	if err := New(dir).StoreIfUnchanged(t.Context(), versionOf(nil), batch); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("got %v, want ENOSPC", err)
	}
	if got := namesIn(t, dir); !slices.Equal(got, []string{lockName, "a.xml"}) {
		t.Errorf("the directory has %q, want only what came before the failure", got)
	}
}

func TestAReadOnlyMount(t *testing.T) {
	dir := testdisk.Small(t, 16<<10)
	put(t, dir, "key.xml", "<key/>")
	must.Succeed(t, os.Chmod(dir, 0o777|os.ModeSticky)) // as Kubernetes mounts a secret
	must.Succeed(t, syscall.Mount("", dir, "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""))
	expectRing(t, dir, "<key/>")
	expectFindings(t, dir)
	if err := New(dir).Store(t.Context(), element("a", "")); !errors.Is(err, core.ErrDenied) {
		t.Errorf("got %v, want ErrDenied", err)
	}
}
