package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/diagnosis"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/pasted"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
)

// inspectionJSON is the output of inspect --json.
type inspectionJSON struct {
	KeyID core.KeyID  `json:"keyId"`
	Size  int         `json:"size"`
	Key   *keyJSON    `json:"key,omitempty"`
	Made  *windowJSON `json:"made,omitempty"`
}

type windowJSON struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

// An inspector is one run of inspect.
type inspector struct {
	ringFlags
	prefix              prefixFlag
	json, lines, strict bool

	hasRing bool
	sealed  []byte // the last payload, whose buffer the next one reuses
}

func (a *app) inspectCommand() *cobra.Command {
	var f inspector
	cmd := &cobra.Command{
		Use:   "inspect",
		Short: "Show which key a payload is under, and when it was made",
		Long: `Inspect reads a payload from standard input and prints the id of its key. Given
a store, it also describes the key and the span in which it protected. It needs
no secret, and does not check that the payload is genuine.

With --lines it counts a column of payloads by key, and says which of those keys
are revoked or missing. With --strict as well, it fails if any is revoked, or if
there is no payload. Run that on a new export to see that a column has moved.`,
		Example: `  dpctl inspect --store ./keys < token.txt
  dpctl inspect --store ./keys --lines --strict < column.txt`,
	}
	f.bind(cmd)
	cmd.Flags().Lookup("store").Usage = "the key ring's directory or `URL` (default $" + storeVariable + ", else none)"
	f.prefix.bind(cmd)
	cmd.Flags().BoolVar(&f.json, "json", false, "print JSON")
	cmd.Flags().BoolVar(&f.lines, "lines", false, "read a payload from each line, and count them by key")
	cmd.Flags().BoolVar(&f.strict, "strict", false, "with --lines, fail if a key is revoked or there is no payload")
	return a.action(cmd, func(ctx context.Context) error {
		url, err := namedStore(&f.store)
		switch f.hasRing = url != ""; {
		case err != nil:
			return err
		case f.strict && (!f.lines || !f.hasRing): // with no ring, it would pass any column
			return usageErrorf("--strict needs --lines, and a ring in --store or %s", storeVariable)
		case f.lines:
			return a.inspectLines(ctx, &f)
		}
		return a.inspect(ctx, &f)
	})
}

// keyOf decodes the payload in text, and returns its key's id.
func (f *inspector) keyOf(text []byte) (id core.KeyID, err error) {
	_, text = f.prefix.cut(text)
	if f.sealed, err = pasted.AppendPayload(f.sealed[:0], text); err != nil {
		return id, suggestPrefix(text, err)
	}
	return core.PayloadKeyID(f.sealed)
}

func (a *app) inspect(ctx context.Context, f *inspector) error {
	text, err := a.readInput(payloadLimit)
	if err != nil {
		return err
	}
	id, err := f.keyOf(text)
	if err != nil {
		return err
	}
	found := inspectionJSON{KeyID: id, Size: len(f.sealed)}
	if f.hasRing {
		err = a.lookUpKey(ctx, f, &found) // after an error, the id is still worth printing
	}
	return cmp.Or(a.writeResult(f.json, found, found.table().String()), err)
}

func (a *app) lookUpKey(ctx context.Context, f *inspector, found *inspectionJSON) error {
	keys, err := a.readKeys(ctx, &f.ringFlags)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(keys, func(key core.Key) bool { return key.ID == found.KeyID })
	if i < 0 {
		return fmt.Errorf("%w, which has %s", core.ErrKeyNotFound, plural(len(keys), "key"))
	}
	from, to := diagnosis.Window(keys[i], ticks.Truncate(time.Now()))
	found.Key, found.Made = new(describeKey(keys[i])), &windowJSON{from.UTC(), to.UTC()}
	return nil
}

func (found inspectionJSON) table() table {
	t := table{{"Key", found.KeyID.String()}, {"Size", plural(found.Size, "byte")}}
	if key := found.Key; key != nil {
		t.add("Made", "between "+formatTime(found.Made.From)+" and "+formatTime(found.Made.To))
		t.add("Stage", key.stageText())
		t.add("Suite", key.suiteText())
		t.add("At rest", atRestText(key.AtRest))
	}
	return t
}
