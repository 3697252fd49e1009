package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/timetext"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/base64url"
)

// A sealer is one run of protect.
type sealer struct {
	filterFlags
	ttl         optional[time.Duration]
	expires     optional[time.Time]
	restoreLost bool
	sealed      []byte // a buffer
}

func (a *app) protectCommand() *cobra.Command {
	var f sealer
	cmd := &cobra.Command{
		Use:   "protect --purpose PURPOSE",
		Short: "Encrypt and authenticate standard input",
		Long: `Protect takes the bytes of standard input as they are, a final newline too, and
prints one line of base64url. It stores a new key if the ring needs one.`,
		Example: `  echo -n 'user 42' | dpctl protect --store ./keys --purpose reset --ttl 15m`,
	}
	f.bind(cmd, "app", "encryptor", "decryptor", "allow-plaintext", "suite", "lifetime", "no-generate")
	cmd.Flags().BoolVar(&f.restoreLost, "restore-lost", false, "with --lines, write back keys and revocations that vanish from the store")
	f.ttl.bind(cmd, "ttl", timetext.ParseDuration, "make a time-limited payload that lasts this `DURATION`, such as 15m or 7d")
	f.expires.bind(cmd, "expires", parseDate, "make a time-limited payload that lasts until this `DATE`")
	return a.action(cmd, func(ctx context.Context) error { return a.protect(ctx, &f) })
}

func (a *app) protect(ctx context.Context, f *sealer) error {
	switch {
	case f.ttl.given && f.expires.given:
		return usageErrorf("give --ttl or --expires, not both")
	case f.restoreLost && f.noGenerate:
		return usageErrorf("--restore-lost writes to the store, which --no-generate forbids")
	case f.expires.given && f.expires.value.Before(time.Now()):
		a.console.Warn("--expires is in the past, so the payload will not open")
	}
	r, err := a.filterRing(ctx, &f.filterFlags)
	if err != nil {
		return err
	}
	if f.restoreLost {
		r = r.with(core.WithRestoreLostElements())
	}
	return a.runFilter(ctx, &f.filterFlags, r, lineJob{limit: plaintextLimit, answer: f.seal, failedLine: emptyLine})
}

func (s *sealer) seal(ctx context.Context, dst, plaintext []byte) (_ []byte, err error) {
	switch {
	case s.ttl.given:
		s.sealed, err = s.expiring.Protect(ctx, plaintext, time.Now().Add(s.ttl.value))
	case s.expires.given:
		s.sealed, err = s.expiring.Protect(ctx, plaintext, s.expires.value)
	default:
		s.sealed, err = s.protector.AppendProtect(ctx, s.sealed[:0], plaintext)
	}
	if err != nil {
		return nil, err
	}
	return append(base64url.AppendEncode(append(dst, s.prefix...), s.sealed), '\n'), nil
}
