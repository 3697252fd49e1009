package drivercall_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
)

func TestShortGapsAddUpToAPause(t *testing.T) {
	for name, c := range map[string]struct {
		limit, gap time.Duration
		gaps       int
		paused     bool
	}{
		"three of a second":        {10 * time.Second, time.Second, 3, true},
		"many that are very short": {10 * time.Second, 200 * time.Millisecond, 30, false},
		"most of a short limit":    {2 * time.Second, 1500 * time.Millisecond, 1, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			var gap atomic.Int64
			limits := &drivercall.Limits{Timeout: c.limit, Clock: func() time.Time { return time.Now().Add(time.Duration(gap.Load())) }}
			err := drivercall.Run(t.Context(), limits.NewBudget(), func(context.Context) error {
				for range c.gaps {
					gap.Add(int64(c.gap))
					time.Sleep(301 * time.Millisecond)
				}
				return core.ErrDenied
			})
			if errors.Is(err, drivercall.ErrPaused) != c.paused {
				t.Errorf("%s: %v", name, err)
			}
		})
	}
}

func TestAPauseIsAGapInTheClockDuringTheCall(t *testing.T) {
	for name, c := range map[string]struct {
		runs, gap time.Duration
		paused    bool
	}{
		"a slow call":               {9 * time.Second, 0, false},
		"a busy machine":            {9 * time.Second, 1500 * time.Millisecond, false},
		"a pause within the limit":  {10 * time.Millisecond, 5 * time.Second, true},
		"a pause, and then a wait":  {4 * time.Second, 5 * time.Second, true},
		"a clock that was set back": {time.Second, -time.Hour, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			var gap atomic.Int64
			limits := &drivercall.Limits{Timeout: 10 * time.Second, Clock: func() time.Time { return time.Now().Add(time.Duration(gap.Load())) }}
			err := drivercall.Run(t.Context(), limits.NewBudget(), func(context.Context) error {
				gap.Store(int64(c.gap))
				time.Sleep(c.runs)
				return core.ErrDenied
			})
			if !errors.Is(err, core.ErrDenied) || errors.Is(err, drivercall.ErrPaused) != c.paused {
				t.Errorf("%s: %v", name, err)
			}
		})
	}
}
