package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/diagnosis"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/pasted"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/ring/rehearsal"
)

// A mover is one run of reprotect.
type mover struct {
	payloadReader
	pairs    bool
	alphabet optional[pasted.Alphabet]

	column             pasted.Column
	moved, fromRevoked int
}

func (a *app) reprotectCommand() *cobra.Command {
	var f mover
	cmd := &cobra.Command{
		Use:   "reprotect --purpose PURPOSE",
		Short: "Move stored payloads to the default key",
		Long: `Reprotect reads a payload from standard input, checks it, and prints it under
the default key and the name in --app. It never shows the plaintext.

A payload that is already there comes back unchanged. So does one that fails or
has expired, so that writing the output back erases nothing. With --lines there
is one line of output for each line of input, and the exit code is 4 if any
failed. It stores a new key if the ring needs one, but never starts a ring.

With --pairs it prints only the lines that moved: the old text, a tab and the
new text, in UTF-8. A database can load those, and update each row that still
holds the old text.`,
		Example: `  dpctl reprotect --store ./keys --app shop --purpose cards --lines < old > new`,
	}
	f.bind(cmd, "app", "earlier-app", "encryptor", "decryptor", "allow-plaintext", "no-generate")
	cmd.Flags().Lookup("existing-ring").Hidden = true // it always applies
	cmd.Flags().BoolVar(&f.pairs, "pairs", false, "with --lines, print the old and the new text of each line that moved, and nothing else")
	cmd.Flags().BoolVar(&f.timeLimited, "time-limited", false, "the payloads are time-limited; each keeps its expiry")
	cmd.Flags().BoolVar(&f.allowRevoked, "allow-revoked", false, "accept revoked keys, although a forgery would become genuine")
	f.alphabet.bind(cmd, "base64", parseAlphabet, "the `ALPHABET` of a payload that does not show its own: standard or url")
	completeWith(cmd, "base64", string(pasted.Standard), string(pasted.URL))
	return a.action(cmd, func(ctx context.Context) error { return a.reprotect(ctx, &f) })
}

func parseAlphabet(text string) (pasted.Alphabet, error) {
	if alphabet := pasted.Alphabet(text); alphabet == pasted.Standard || alphabet == pasted.URL {
		return alphabet, nil
	}
	return "", errors.New("write standard or url")
}

func (a *app) reprotect(ctx context.Context, m *mover) error {
	if m.pairs && !m.lines {
		return usageErrorf("--pairs needs --lines")
	}
	started := ticks.Truncate(time.Now()) // as a key's dates are
	r, err := a.filterRing(ctx, &m.filterFlags)
	if err != nil {
		return a.passThrough(m, err)
	}
	r = r.with(core.WithExistingRing())
	if !m.lines {
		r = r.with(core.WithLogger(a.console.LoggerWithoutAlarms()))
	}
	provider, err := r.provider(ctx)
	if err != nil {
		return a.passThrough(m, err)
	}
	defer provider.Close()
	if m.allowRevoked {
		a.console.Warn("whoever has a revoked key can forge a payload, and --allow-revoked makes such a forgery genuine; " +
			"use it only on data that they cannot have written to")
	}
	if m.app == "" && len(m.earlierApps) > 0 {
		a.console.Warn("--earlier-app without --app moves payloads to no application name; give the present name in --app")
	}

	m.use(provider)
	m.ring, m.console, m.column.Alphabet = r, a.console, m.alphabet.value
	defer a.reportMove(ctx, m, provider, started)
	if m.lines {
		return a.reprotectLines(ctx, m)
	}
	return a.reprotectOne(ctx, m)
}

// reportMove rehearses what the run has done to the applications on the ring. Even
// a run that moves nothing may have stored a key, since opening the ring does that.
func (a *app) reportMove(ctx context.Context, m *mover, provider *core.Provider, started time.Time) {
	status := provider.Status()
	var target core.KeyID
	if m.moved > 0 && status.DefaultKey != nil {
		if target = status.DefaultKey.ID; m.lines {
			a.console.Note("moved to key %s of %s, %s", target, status.Store, diagnosis.AppFlag(m.app))
		}
	}
	keys, err := provider.KeyManager().List(ctx)
	if err != nil {
		a.console.Warn("run dpctl check before you write this back, since the ring could not be read again: %v", err)
		return
	}
	var known []core.Key // to a running .NET instance, as far as this run matters to it
	mustEncrypt := !m.allowPlaintext && (len(m.encryptor.values) > 0 || slices.ContainsFunc(keys, func(key core.Key) bool { return key.AtRest != "" }))
	for _, key := range keys {
		if key.ID == target && key.AtRest == "" && mustEncrypt {
			a.console.Warn("key %s is not encrypted, so whoever can read the store can open what was moved; "+
				"do not write this back until you know who stored that key (--allow-plaintext says that it is meant)", key.ID)
		}
		if age := time.Since(key.Created); age >= 0 && !key.Created.Before(started) {
			a.console.Warn("key %s is new, and only %s has it; if that is a copy of the application's ring, write back nothing under that key", key.ID, status.Store)
		} else if key.ID != target || age > rehearsal.DotNetRefresh {
			known = append(known, key)
		}
	}
	if m.moved > 0 || len(known) < len(keys) {
		a.rehearse(known, keys, "before you write this back")
	}
}

// passThrough copies the input when the ring cannot be opened, for a script
// that writes the output back whatever the exit code. Pairs need no such care.
func (a *app) passThrough(m *mover, cause error) error {
	if m.pairs || console.IsTerminal(a.stdin) {
		return cause
	}
	a.console.Warn("the ring cannot be opened, so the input is copied unchanged")
	if _, err := io.Copy(a.stdout, a.stdin); err != nil {
		return failed.errorf("%v\nand the input could not be copied: %w", cause, err)
	}
	return cause
}

func (a *app) reprotectOne(ctx context.Context, m *mover) error {
	input, err := a.readInput(payloadLimit)
	if err != nil {
		return err
	}
	output, err := m.move(ctx, nil, input)
	if output == nil {
		output = input
	} else if !bytes.HasSuffix(output, []byte("\n")) {
		output = append(output, '\n')
	}
	return cmp.Or(a.write(output), err)
}

func (a *app) reprotectLines(ctx context.Context, m *mover) error {
	// On a terminal, the lines themselves show the progress.
	job := lineJob{limit: payloadLimit, answer: m.move, column: true, rewrite: true, progress: !console.IsTerminal(a.stdout)}
	if m.pairs {
		job.answer, job.rewrite = m.pair, false
	}
	count, err := a.eachLine(ctx, m.column.Watch(a.stdin), job)
	if err != nil {
		return err
	}
	a.console.Note("%s: %d moved (%d from revoked keys), %d already there, %d blank, %d failed",
		plural(count.all, "line"), m.moved, m.fromRevoked, count.all-m.moved-count.blank-count.failed, count.blank, count.failed)
	return count.err()
}

func (m *mover) reprotect(ctx context.Context, sealed []byte) ([]byte, core.PayloadInfo, error) {
	switch {
	case m.timeLimited && m.allowRevoked:
		return m.expiring.DangerousReprotect(ctx, sealed)
	case m.timeLimited:
		return m.expiring.Reprotect(ctx, sealed)
	case m.allowRevoked:
		return m.protector.DangerousReprotect(ctx, sealed)
	}
	return m.protector.Reprotect(ctx, sealed)
}

// move appends the new text to dst. It returns nil if the text is to stay as it is.
func (m *mover) move(ctx context.Context, dst, text []byte) ([]byte, error) {
	var moved []byte
	var info core.PayloadInfo
	head, text := m.prefix.cut(text)
	err := m.read(ctx, text, func(sealed []byte) (err error) {
		moved, info, err = m.reprotect(ctx, sealed)
		return err
	})
	if errors.Is(err, core.ErrKeyRevoked) && !m.allowRevoked {
		return nil, withHint(err, "--allow-revoked moves data that whoever has the key cannot have written to")
	} else if err != nil {
		return nil, err
	}
	m.column.Learn(text, m.sealed)
	if !info.Reprotect {
		return nil, nil
	}

	dst, err = m.column.Replace(append(dst, head...), text, m.sealed, moved)
	if errors.Is(err, pasted.ErrNotInOnePiece) && !m.lines {
		dst, err = m.column.Append(append(dst[:0], head...), moved)
	}
	if errors.Is(err, pasted.ErrNoAlphabet) {
		return nil, &failure{err, needsFlag, "give --base64 standard if the application calls Convert.ToBase64String, and otherwise --base64 url"}
	} else if err != nil {
		return nil, &failure{err, badInput, "give it as plain base64 or base64url"}
	}
	if m.moved++; info.Revoked {
		m.fromRevoked++
	}
	return dst, nil
}

// pair appends a line's old text, a tab and its new text, if the line moves.
// Each half is spelled as the line was, so that a database reads it as it wrote it.
func (m *mover) pair(ctx context.Context, dst, line []byte) ([]byte, error) {
	line = bytes.TrimRight(line, "\r") // of a line ending that was converted twice, or cut short
	if bytes.ContainsAny(line, "\t\r") {
		// A database would take another field for the new text, and erase the row.
		return nil, badInput.errorf("it holds a tab or a carriage return, which a pair cannot; export the column alone")
	}
	dst, err := m.move(ctx, append(append(dst, line...), '\t'), line)
	if dst == nil {
		return nil, err
	}
	return append(dst, '\n'), nil
}
