package wait_test

import (
	"math"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

func TestBackoffDoublesUpToItsLimit(t *testing.T) {
	backoff := wait.Backoff{First: 3 * time.Hour, Limit: 13 * time.Hour}
	for failures, hours := range map[int]int{0: 3, 1: 6, 2: 12, 3: 13, 20: 13, 64: 13, math.MaxInt: 13} {
		want := time.Duration(hours) * time.Hour
		if got := backoff.Exactly(failures); got != want {
			t.Errorf("after %d failures: %v, want %v", failures, got, want)
		}
		if got := backoff.After(failures); got > want || got < want*9/10 {
			t.Errorf("after %d failures, with jitter: %v, want up to a tenth below %v", failures, got, want)
		}
	}
}
