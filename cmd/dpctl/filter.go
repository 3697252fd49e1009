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
}

func (f *filterFlags) bind(cmd *cobra.Command, shown ...string) {
	cmd.Flags().StringArrayVar(&f.purposes, "purpose", nil, "the next `PURPOSE` of the chain; repeatable, and required")
	_ = cmd.MarkFlagRequired("purpose")
	f.ringFlags.bind(cmd, shown...)
	f.prefix.bindPrefix(cmd)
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

func (f *filterFlags) protector(provider *core.Provider) *core.Protector {
	return provider.Protector(f.purposes[0], f.purposes[1:]...)
}

// An answerFunc appends to dst the output for one input.
type answerFunc func(dst, input []byte) ([]byte, error)

// A filter turns standard input into standard output with a protector.
type filter struct {
	*filterFlags
	ring       ring
	limit      limit
	answer     func(*core.Protector) answerFunc
	failedLine func(error) []byte
}

func emptyLine(error) []byte { return []byte("\n") }

func (a *app) runFilter(ctx context.Context, f filter) error {
	if !f.lines {
		input, err := a.readInput(f.limit) // first, so that a refused input makes no key
		if err != nil {
			return err
		}
		return a.useOnce(ctx, f.ring, func(provider *core.Provider) error {
			output, err := f.answer(f.protector(provider))(nil, input)
			if err != nil {
				return err
			}
			return a.write(output)
		})
	}
	provider, err := f.ring.provider(ctx)
	if err != nil {
		return err
	}
	defer provider.Close()
	count, err := a.eachLine(a.stdin, lineJob{limit: f.limit, answer: f.answer(f.protector(provider)), failedLine: f.failedLine})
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
	for _, alarm := range separate(provider.Status().Err) {
		if !errors.Is(alarm, core.ErrKeyUnusable) {
			a.console.Warn("%v", alarm)
		}
	}
	return nil
}

// separate undoes errors.Join.
func separate(err error) []error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok && errors.Join(joined.Unwrap()...).Error() == err.Error() {
		return joined.Unwrap()
	}
	if err == nil {
		return nil
	}
	return []error{err}
}
