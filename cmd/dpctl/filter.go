package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/timetext"
	"github.com/dataprotection/dataprotection/core"
)

// A limit bounds the whole input, or one line of it.
type limit struct {
	what      string
	mebibytes int
}

var (
	plaintextLimit = limit{"plaintext", 16}
	payloadLimit   = limit{"payload", 64} // the largest plaintext's payload fits even as UTF-16
)

func (l limit) bytes() int { return l.mebibytes << 20 }

func (l limit) exceeded() error {
	return badInput.errorf("the %s is larger than the limit of %d MiB", l.what, l.mebibytes)
}

func (a *app) readInput(l limit) ([]byte, error) {
	if console.IsTerminal(a.stdin) {
		a.console.Note("reading the %s from standard input; end it with Ctrl-D, or on Windows with Ctrl-Z and Enter", l.what)
	}
	input, err := io.ReadAll(io.LimitReader(a.stdin, int64(l.bytes())+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read standard input: %w", err)
	}
	if len(input) > l.bytes() {
		return nil, l.exceeded()
	}
	return input, nil
}

// filterFlags are what protect, unprotect and reprotect share.
type filterFlags struct {
	ringFlags
	purposes []string
	prefix   prefixFlag
	lines    bool
	refresh  optional[time.Duration]

	// These are for the purposes, once the ring is open.
	protector *core.Protector
	expiring  *core.TimeLimitedProtector
}

func (f *filterFlags) bind(cmd *cobra.Command, shown ...string) {
	cmd.Flags().StringArrayVar(&f.purposes, "purpose", nil, "the next `PURPOSE` of the chain; repeatable, and required")
	_ = cmd.MarkFlagRequired("purpose")
	f.ringFlags.bind(cmd, shown...)
	f.prefix.bind(cmd)
	cmd.Flags().BoolVar(&f.lines, "lines", false, "answer each line of the input with a line, as it arrives")
	f.refresh.bind(cmd, "refresh-interval", timetext.ParseDuration, "with --lines, the longest `DURATION` between reads of the store (default 1m, or what the store asks for)")
}

// filterRing is the ring with all that the flags say about it.
func (a *app) filterRing(ctx context.Context, f *filterFlags) (ring, error) {
	r, err := a.ringWithSecrets(ctx, &f.ringFlags)
	if f.refresh.given {
		r = r.with(core.WithRefreshInterval(f.refresh.value))
	}
	return r, err
}

func (f *filterFlags) use(provider *core.Provider) {
	f.protector = provider.Protector(f.purposes[0], f.purposes[1:]...)
	f.expiring = f.protector.TimeLimited()
}

func emptyLine(error) []byte { return []byte("\n") }

// runFilter answers the whole of standard input, or with --lines each line of it.
func (a *app) runFilter(ctx context.Context, f *filterFlags, r ring, job lineJob) error {
	if !f.lines {
		input, err := a.readInput(job.limit) // first, so that a refused input makes no key
		if err != nil {
			return err
		}
		return a.useOnce(ctx, r, func(provider *core.Provider) error {
			f.use(provider)
			output, err := job.answer(ctx, nil, input)
			if err != nil {
				return err
			}
			return a.write(output)
		})
	}
	provider, err := r.provider(ctx)
	if err != nil {
		return err
	}
	defer provider.Close()
	f.use(provider)
	count, err := a.eachLine(ctx, a.stdin, job)
	return cmp.Or(err, count.err())
}

// useOnce keeps the provider's alarms from saying first what the command's own
// error will, and from naming each key that the command does not need.
func (a *app) useOnce(ctx context.Context, r ring, use func(*core.Provider) error) error {
	provider, err := r.provider(ctx, core.WithLogger(a.console.LoggerWithoutAlarms()))
	if err != nil {
		return err
	}
	defer provider.Close()
	if err := use(provider); err != nil {
		return err
	}
	if alarms, joined := provider.Status().Err.(interface{ Unwrap() []error }); joined {
		for _, alarm := range alarms.Unwrap() {
			if !errors.Is(alarm, core.ErrKeyUnusable) {
				a.console.Warn("%v", alarm)
			}
		}
	}
	return nil
}
