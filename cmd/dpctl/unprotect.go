package main

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/core"
)

// An opener is one run of unprotect. It reuses its buffers from one payload to the next.
type opener struct {
	payloadReader
	json, terminal bool

	plaintext []byte
	info      core.PayloadInfo
	expires   time.Time
}

// openedJSON is the output of unprotect --json.
type openedJSON struct {
	Plaintext string     `json:"plaintext"` // standard base64
	KeyID     core.KeyID `json:"keyId"`
	Revoked   bool       `json:"revoked"`
	Reprotect *bool      `json:"reprotect,omitempty"` // absent when time-limited
	Expires   *time.Time `json:"expires,omitempty"`
}

// failedJSON stands for a line that failed under --lines --json.
type failedJSON struct {
	Error   string `json:"error"`
	Message string `json:"message"`
}

func (a *app) unprotectCommand() *cobra.Command {
	var f opener
	cmd := &cobra.Command{
		Use:   "unprotect --purpose PURPOSE",
		Short: "Check a payload and print its plaintext",
		Long: `Unprotect reads a payload from standard input and prints the exact bytes that
were protected. If it cannot, it says why. It never writes to the store.

The payload may carry whitespace, line wraps, quotes, padding, percent-encoding
or standard base64, even with each + turned into a space by a URL.`,
		Example: `  dpctl unprotect --store ./keys --purpose reset --time-limited < token.txt`,
	}
	f.bind(cmd, "app", "earlier-app", "decryptor")
	cmd.Flags().BoolVar(&f.timeLimited, "time-limited", false, "the payload was made with --ttl, --expires or a time-limited protector")
	cmd.Flags().BoolVar(&f.allowRevoked, "allow-revoked", false, "accept a revoked key; only to rescue data whose origin you know")
	cmd.Flags().BoolVar(&f.json, "json", false, "print the plaintext in base64, with what is known of the payload")
	return a.action(cmd, func(ctx context.Context) error { return a.unprotect(ctx, &f) })
}

func (a *app) unprotect(ctx context.Context, o *opener) error {
	if o.timeLimited && o.allowRevoked {
		return usageErrorf("give --time-limited or --allow-revoked, not both")
	}
	r, err := a.filterRing(ctx, &o.filterFlags)
	if err != nil {
		return err
	}
	o.ring, o.console, o.terminal = r.with(core.WithUnprotectOnly()), a.console, console.IsTerminal(a.stdout)
	job := lineJob{limit: payloadLimit, answer: o.answer, failedLine: emptyLine}
	if o.json {
		job.failedLine = func(err error) []byte { return appendJSON(nil, failedJSON{outcomeOf(err).name, err.Error()}) }
	}
	return a.runFilter(ctx, &o.filterFlags, o.ring, job)
}

var errLineBreak = withHint(badInput.errorf("the plaintext holds a line break"), "add --json to get it in base64")

func (o *opener) answer(ctx context.Context, dst, text []byte) (_ []byte, err error) {
	_, text = o.prefix.cut(text)
	err = o.read(ctx, text, func(sealed []byte) error { return o.open(ctx, sealed) })
	if errors.Is(err, core.ErrKeyRevoked) && !o.timeLimited {
		err = withHint(err, "--allow-revoked rescues data whose origin you know by other means")
	}
	switch {
	case err != nil:
		return dst, err
	case o.json:
		return appendJSON(dst, o.describe()), nil
	case o.lines && bytes.IndexByte(o.plaintext, '\n') >= 0:
		return dst, errLineBreak
	case o.terminal:
		return append(dst, console.Text(string(o.plaintext))...), nil
	case o.lines:
		return append(append(dst, o.plaintext...), '\n'), nil
	}
	return append(dst, o.plaintext...), nil
}

func (o *opener) open(ctx context.Context, sealed []byte) (err error) {
	switch {
	case o.timeLimited:
		o.plaintext, o.expires, err = o.expiring.Unprotect(ctx, sealed)
	case o.allowRevoked:
		if o.plaintext, o.info, err = o.protector.DangerousUnprotect(ctx, sealed); o.info.Revoked && !o.json {
			o.console.WarnOnce("key " + o.info.KeyID.String() + " is revoked, so whoever has it may have forged what it protects")
		}
	case o.json:
		o.plaintext, o.info, err = o.protector.UnprotectWithInfo(ctx, sealed)
	default:
		o.plaintext, err = o.protector.AppendUnprotect(ctx, o.plaintext[:0], sealed)
	}
	return err
}

func (o *opener) describe() openedJSON {
	opened := openedJSON{Plaintext: base64.StdEncoding.EncodeToString(o.plaintext), Revoked: o.info.Revoked}
	opened.KeyID, _ = core.PayloadKeyID(o.sealed) // it has just opened
	if o.timeLimited {
		opened.Expires = &o.expires
	} else {
		opened.Reprotect = &o.info.Reprotect
	}
	return opened
}
