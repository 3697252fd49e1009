package main

import (
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never saw that " + what)
		}
	}
}

func TestLinesAnswersAtOnceAndSeesRevocations(t *testing.T) {
	store := t.TempDir()
	protect := converse(t, "protect", "--store", store, "--purpose", "p")
	unprotect := converse(t, "unprotect", "--store", store, "--purpose", "p", "--refresh-interval", "20ms")
	payload := protect("a") // shorter than any byte order mark
	if got := unprotect(payload); got != "a" {
		t.Fatalf("got %q", got)
	}
	mustRun(t, "", "keys", "revoke", "--store", store, "--all-before", "now")
	eventually(t, "the payload is refused", func() bool { return unprotect(payload) == "" })
}

func TestRestoreLost(t *testing.T) {
	store := t.TempDir()
	payload := converse(t, "protect", "--store", store, "--purpose", "p", "--restore-lost", "--refresh-interval", "20ms")("a")
	files, _ := filepath.Glob(filepath.Join(store, "key-*"))
	if len(files) != 1 || os.Remove(files[0]) != nil {
		t.Fatalf("cannot remove the one key of %v", files)
	}
	eventually(t, "the key is back", func() bool {
		return dpctl(t, payload, "unprotect", "--store", store, "--purpose", "p").stdout == "a"
	})
}

type countingWriter struct{ writes, bytes int }

func (w *countingWriter) Write(data []byte) (int, error) {
	w.writes++
	w.bytes += len(data)
	return len(data), nil
}

func TestLinesBuffersWhileInputWaits(t *testing.T) {
	var out countingWriter
	r := dpctlOn(t, strings.NewReader(strings.Repeat("a\n", 1000)), &out, "protect", "--store", t.TempDir(), "--purpose", "p", "--lines")
	if r.code != 0 || out.bytes != 1000*135 || out.writes > 5 {
		t.Errorf("%+v, %+v", r, out)
	}
}

func TestLimits(t *testing.T) {
	store := filepath.Join(t.TempDir(), "keys")
	protect, unprotect := []string{"protect", "--store", store, "--purpose", "p"}, []string{"unprotect", "--store", store, "--purpose", "p"}
	largest := strings.Repeat("a", plaintextLimit.bytes())

	if r := dpctl(t, largest+"a", protect...); r.code != 3 || !strings.Contains(r.stderr, "16 MiB") {
		t.Errorf("one byte too many: %d, %s", r.code, r.stderr)
	}
	if _, err := os.Stat(store); err == nil {
		t.Error("a refused input started a ring")
	}
	if mustRun(t, strings.TrimSpace(mustRun(t, largest, protect...)), unprotect...) != largest {
		t.Error("the largest plaintext came back changed")
	}
	r := dpctl(t, largest+"a\nnext\n", append(protect, "--lines")...)
	if r.code != 4 || !strings.HasPrefix(r.stdout, "\nCfDJ8") || strings.Count(r.stdout, "\n") != 2 {
		t.Errorf("a line too long: %+v", r)
	}
	if r := dpctl(t, largest[:1<<20+1], "cookie", "decode", "--store", store); r.code != 3 {
		t.Errorf("a cookie too long: %+v", r)
	}
}

func TestBrokenStreamsFail(t *testing.T) {
	closed, stdout := io.Pipe()
	closed.Close()
	for _, mode := range []string{"--lines=false", "--lines"} {
		args := []string{"protect", "--store", t.TempDir(), "--purpose", "p", mode}
		if r := dpctlOn(t, strings.NewReader("a\n"), stdout, args...); r.code != 1 || !strings.Contains(r.stderr, "cannot write") {
			t.Errorf("%s: %+v", mode, r)
		}
		var out countingWriter
		cutOff := io.MultiReader(strings.NewReader("half a li"), iotest.ErrReader(errors.New("gone")))
		if r := dpctlOn(t, cutOff, &out, args...); r.code != 1 || out.bytes > 0 || !strings.Contains(r.stderr, "cannot read") {
			t.Errorf("%s: %+v, %+v", mode, r, out)
		}
	}
}

func TestSilentStoreIsUnavailable(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	r := dpctl(t, "", "keys", "list", "--store", "redis://:hunter2@"+silent.Addr().String(), "--timeout", "100ms", "--verbose")
	if r.code != 20 || strings.Contains(r.stderr, "hunter2") {
		t.Errorf("%+v", r)
	}
}

func BenchmarkLines(b *testing.B) {
	const count = 10_000
	ring := []string{"--store", b.TempDir(), "--app", "shop", "--purpose", "p", "--lines"}
	input := strings.Repeat(strings.Repeat("a", 64)+"\n", count)
	for _, command := range []string{"protect", "unprotect"} {
		args := append([]string{command}, ring...)
		b.Run(command, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				dpctlOn(b, strings.NewReader(input), io.Discard, args...)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*count), "ns/line")
		})
		input = mustRun(b, input, args...)
	}
}
