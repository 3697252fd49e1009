package registry

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/windows"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const holdVariable = "REGISTRY_TEST_HOLD"

// TestMain also serves as a process that holds a key's lock until it is killed.
func TestMain(m *testing.M) {
	path := os.Getenv(holdVariable)
	if path == "" {
		lockTimeout = time.Minute // however loaded the machine, a race must have one winner
		os.Exit(m.Run())
	}
	_, err := (&Repository{CurrentUser, path}).lock(context.Background())
	fmt.Println(err)
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func holdLockElsewhere(t *testing.T, store *Repository) (kill func()) {
	t.Helper()
	holder := exec.Command(os.Args[0])
	holder.Env = append(os.Environ(), holdVariable+"="+strings.ToLower(store.path)) // names ignore case
	_, err := holder.StdinPipe()
	must.Succeed(t, err)
	stdout, err := holder.StdoutPipe()
	must.Succeed(t, err)
	must.Succeed(t, holder.Start())
	kill = func() {
		_ = holder.Process.Kill()
		_ = holder.Wait()
	}
	t.Cleanup(kill)
	if answer, err := bufio.NewReader(stdout).ReadString('\n'); answer != "<nil>\n" {
		t.Fatalf("the other process did not get the lock: %q, %v", answer, err)
	}
	return kill
}

func TestTheLockSpansProcessesAndDiesWithItsHolder(t *testing.T) {
	store := newStore(t)
	kill := holdLockElsewhere(t, store)
	// An open handle keeps the mutex in being, so that it is found abandoned.
	mutex, err := store.openMutex()
	must.Succeed(t, err)
	defer func() { must.Succeed(t, windows.CloseHandle(mutex)) }()

	brief, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if err := store.Store(brief, element("a", "<a/>")); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("with the lock held elsewhere, got %v", err)
	}
	expectRing(t, store)

	kill()
	must.Succeed(t, store.Store(t.Context(), element("a", "<a/>")))
	if _, _, err := rawKey(t, store).GetStringValue("a"); err != nil {
		t.Errorf("the element did not get its own name, so the lock was not taken: %v", err)
	}
}

func TestAStuckHolderDoesNotBlockARevocation(t *testing.T) {
	defer func(usual time.Duration) { lockTimeout = usual }(lockTimeout)
	lockTimeout = 100 * time.Millisecond
	store := newStore(t)
	holdLockElsewhere(t, store)

	var log bytes.Buffer
	ctx := contract.WithLogger(t.Context(), slog.New(slog.NewTextHandler(&log, nil)))
	must.Succeed(t, store.Store(ctx, element("revocation", "<revocation/>")))
	// The holder may have seen that name free, and goes on to use it.
	must.Succeed(t, rawKey(t, store).SetStringValue("revocation", "<theirs/>"))

	expectRing(t, store, "<revocation/>", "<theirs/>")
	if !strings.Contains(log.String(), "without the lock") {
		t.Errorf("the log is %q", &log)
	}
}
