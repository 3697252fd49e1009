package filesystem

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func init() {
	roles["hold the lock"] = holdTheLock
	roles["roll keys"] = rollKeys
	roles["stall before naming"] = stallBeforeNaming
}

// start runs a child up to its first line. kill ends it without warning, and
// returns every whole line that it printed. A child ends by itself if this
// process dies, since its pipes then close.
func start(t *testing.T, role, dir string) (kill func() []string) {
	t.Helper()
	cmd := child(t, role, dir)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	_, err := cmd.StdinPipe()
	must.Succeed(t, err)
	stdout, err := cmd.StdoutPipe()
	must.Succeed(t, err)
	must.Succeed(t, cmd.Start())
	output := bufio.NewReader(stdout)
	first, err := output.ReadString('\n')
	if err != nil {
		t.Fatalf("the child ended with %v: %s", cmd.Wait(), &stderr)
	}
	return func() []string {
		t.Helper()
		killErr := cmd.Process.Kill()
		rest, _ := io.ReadAll(output)
		if err := cmd.Wait(); killErr != nil || stderr.Len() > 0 {
			t.Fatalf("the child ended by itself with %v: %s", err, &stderr)
		}
		lines := strings.Split(first+string(rest), "\n")
		return lines[:len(lines)-1]
	}
}

func holdTheLock(dir string) error {
	release, err := New(dir).lock(context.Background())
	if err != nil {
		return err
	}
	defer release()
	fmt.Println("locked")
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

func TestTheLockBindsOtherProcessesAndDiesWithItsHolder(t *testing.T) {
	dir := t.TempDir()
	kill := start(t, "hold the lock", dir)
	expectRing(t, dir) // a reader does not wait

	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if err := New(dir).Store(ctx, element("a", "1")); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("with the lock held elsewhere, got %v; want a time-out", err)
	}
	kill()
	must.Succeed(t, New(dir).Store(t.Context(), element("b", "2")))
	if elements, err := New(dir).Elements(t.Context()); err != nil || !slices.Contains(contents(elements), "<e>2</e>") {
		t.Errorf("the ring is %q, %v", contents(elements), err)
	}
}

// rollKeys lets key after key expire, and prints a payload under each new one.
func rollKeys(dir string) error {
	ctx := context.Background()
	elements, err := New(dir).Elements(ctx)
	if err != nil {
		return err
	}
	var years atomic.Int64
	years.Store(int64(len(elements)))
	provider, err := core.Open(ctx, New(dir), quiet, core.WithDriverTimeout(time.Minute),
		core.WithClock(func() time.Time { return time.Date(2030+int(years.Load()), 1, 1, 0, 0, 0, 0, time.UTC) }))
	for err == nil {
		var payload string
		if payload, err = provider.Protector("crash").ProtectString(ctx, "survivor"); err == nil {
			fmt.Println(payload)
			years.Add(1)
			err = provider.Refresh(ctx)
		}
	}
	return err
}

func TestKillingAWriterLosesNoKeyThatWasUsed(t *testing.T) {
	t.Parallel()
	rings, killsEach := 20, 10 // a small ring keeps the writer writing, not reading
	if runtime.GOOS == "windows" {
		rings = 1 // Wine is slow to start a process
	}
	var returned, interrupted atomic.Int64
	t.Cleanup(func() {
		t.Logf("%d kills, %d of them with a file half made; %d payloads", rings*killsEach, interrupted.Load(), returned.Load())
	})
	for ring := range uint64(rings) {
		t.Run(fmt.Sprint("ring ", ring), func(t *testing.T) {
			t.Parallel()
			dir, random := t.TempDir(), rand.New(rand.NewPCG(ring, 0))
			var payloads []string
			for range killsEach {
				kill := start(t, "roll keys", dir)
				time.Sleep(time.Duration(random.Int64N(int64(10 * time.Millisecond))))
				payloads = append(payloads, kill()...)

				provider := openProvider(t, dir, core.WithUnprotectOnly())
				for _, payload := range payloads {
					if plain, err := provider.Protector("crash").UnprotectString(t.Context(), payload); plain != "survivor" {
						t.Fatalf("a payload from before the kill gives %q, %v", plain, err)
					}
				}
				provider.Close()
			}
			returned.Add(int64(len(payloads)))
			interrupted.Add(int64(len(slices.DeleteFunc(namesIn(t, dir), func(name string) bool { return !isTempName(name) }))))
		})
	}
}

func stallBeforeNaming(dir string) error {
	repo := New(dir)
	repo.calls.sync = func(file *os.File) error {
		if err := file.Truncate(100); err != nil {
			return err
		}
		fmt.Println("half written")
		_, err := io.Copy(io.Discard, os.Stdin)
		return errors.Join(err, io.EOF)
	}
	_, err := core.Open(context.Background(), repo, quiet, core.WithDriverTimeout(time.Hour))
	return err
}

// Random kills may all miss the worst moment, so this one is aimed at it.
func TestKillingAWriterHalfWayThroughAFile(t *testing.T) {
	dir := t.TempDir()
	start(t, "stall before naming", dir)()
	if names := namesIn(t, dir); !slices.ContainsFunc(names, isTempName) {
		t.Fatalf("the directory has %q, and no half-written file", names)
	}
	expectRing(t, dir)
	if keys := openProvider(t, dir).Status().Keys; keys != 1 {
		t.Errorf("the next start has %d keys, want 1", keys)
	}
}
