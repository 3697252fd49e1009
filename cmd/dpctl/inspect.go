package main

import (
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

func (a *app) inspectCommand() *cobra.Command {
	var f ringFlags
	cmd := &cobra.Command{
		Use:   "inspect",
		Short: "Show which key a payload is under, and when it was made",
		Long: `Inspect reads a payload from standard input and prints the id of its key. Given a
store, it also describes the key and the span in which it protected. It needs no
secret, and does not check that the payload is genuine.

With --lines it counts a column of payloads by key, and says which of those keys
are revoked or missing.`,
		Example: `  dpctl inspect --store ./keys < token.txt
  dpctl inspect --store ./keys --lines < column.txt`,
	}
	f.bind(cmd)
	cmd.Flags().Lookup("store").Usage = "the key ring's directory or `URL` (default $" + storeVariable + ", else none)"
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	byLines := cmd.Flags().Bool("lines", false, "read a payload from each line, and count them by key")
	return a.action(cmd, func(ctx context.Context) error {
		if *byLines {
			return a.inspectLines(ctx, &f, *asJSON)
		}
		return a.inspect(ctx, &f, *asJSON)
	})
}

func (a *app) inspect(ctx context.Context, f *ringFlags, asJSON bool) error {
	url, err := namedStore(&f.store)
	if err != nil {
		return err
	}
	text, err := a.readInput(payloadLimit)
	if err != nil {
		return err
	}
	sealed, err := pasted.AppendPayload(nil, text)
	if err != nil {
		return err
	}
	found := inspectionJSON{Size: len(sealed)}
	if found.KeyID, err = core.PayloadKeyID(sealed); err != nil {
		return err
	}
	var lookupErr error // the id is worth printing all the same
	if url != "" {
		lookupErr = a.lookUpKey(ctx, f, &found)
	}
	if asJSON {
		err = a.writeJSON(found)
	} else {
		err = a.write([]byte(found.table().String()))
	}
	if err != nil {
		return err
	}
	return lookupErr
}

func (a *app) lookUpKey(ctx context.Context, f *ringFlags, found *inspectionJSON) error {
	keys, err := a.readKeys(ctx, f)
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
