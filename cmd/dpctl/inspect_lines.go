package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/dataprotection/dataprotection/core"
)

// censusJSON is the output of inspect --lines --json.
type censusJSON struct {
	Lines  int            `json:"lines"` // that are not blank or null
	Failed int            `json:"failed"`
	Keys   []keyCountJSON `json:"keys"` // the most used first

	// These count payloads, once a ring has been read.
	missing, revoked, notDefault int
}

type keyCountJSON struct {
	KeyID    core.KeyID `json:"keyId"`
	Payloads int        `json:"payloads"`
	Missing  *bool      `json:"missing,omitempty"` // absent if no ring was read
	Key      *keyJSON   `json:"key,omitempty"`

	stage string // for the table
}

func (a *app) inspectLines(ctx context.Context, f *inspector) error {
	counts := map[core.KeyID]int{}
	count, err := a.eachLine(ctx, a.stdin, lineJob{limit: payloadLimit, column: true, progress: true, answer: func(_ context.Context, _, line []byte) ([]byte, error) {
		id, err := f.keyOf(line)
		if err == nil {
			counts[id]++
		}
		return nil, err
	}})
	if err != nil {
		return err
	}
	census := censusJSON{Lines: count.all - count.blank, Failed: count.failed, Keys: []keyCountJSON{}}
	for _, id := range slices.SortedFunc(maps.Keys(counts), func(x, y core.KeyID) int {
		return cmp.Or(cmp.Compare(counts[y], counts[x]), bytes.Compare(x[:], y[:]))
	}) {
		census.Keys = append(census.Keys, keyCountJSON{KeyID: id, Payloads: counts[id]})
	}
	if f.hasRing {
		err = a.lookUpKeys(ctx, f, &census) // after an error, the counts are still worth printing
	} else {
		a.console.Note("give --store to see which of these keys are revoked or missing")
	}
	if err := cmp.Or(a.writeResult(f.json, census, census.text()), err, count.err()); err != nil {
		return err
	}

	switch {
	case census.missing > 0:
		return fmt.Errorf("for %s, %w", plural(census.missing, "payload"), core.ErrKeyNotFound)
	case !f.strict:
	case census.Lines == 0:
		return notPayload.errorf("the input holds no payload")
	case census.revoked > 0:
		return withHint(fmt.Errorf("for %s, %w", plural(census.revoked, "payload"), core.ErrKeyRevoked),
			"move those with dpctl reprotect, and until then keep whatever opens the revoked keys")
	case census.notDefault > 0:
		a.console.Warn("the column still needs keys other than the default, for %s", plural(census.notDefault, "payload"))
	}
	return nil
}

func (a *app) lookUpKeys(ctx context.Context, f *inspector, census *censusJSON) error {
	keys, err := a.readKeys(ctx, &f.ringFlags)
	if err != nil {
		return err
	}
	for i := range census.Keys {
		k := &census.Keys[i]
		at := slices.IndexFunc(keys, func(key core.Key) bool { return key.ID == k.KeyID })
		if k.Missing = new(at < 0); at < 0 {
			k.stage = "missing"
			census.missing += k.Payloads
			continue
		}
		k.Key = new(describeKey(keys[at]))
		k.stage = k.Key.stageText()
		if k.Key.Revoked {
			census.revoked += k.Payloads
		} else if !k.Key.Default {
			census.notDefault += k.Payloads
		}
	}
	return nil
}

func (c censusJSON) text() string {
	summary := plural(c.Lines-c.Failed, "payload") + " under " + plural(len(c.Keys), "key")
	end := ".\n"
	if c.Failed > 0 { // or "0 under revoked keys" would pass for the whole column
		end = fmt.Sprintf(".\nNot counted: %s that could not be read as a payload.\n", plural(c.Failed, "line"))
	}
	if len(c.Keys) == 0 {
		return summary + end
	}
	t := table{{"KEY", "PAYLOADS"}}
	if c.Keys[0].Missing != nil {
		t[0] = append(t[0], "STAGE")
		summary += fmt.Sprintf(": %d under revoked keys, %d under missing keys", c.revoked, c.missing)
	}
	for _, k := range c.Keys {
		t.add(k.KeyID.String(), strconv.Itoa(k.Payloads), k.stage)
	}
	return t.String() + "\n" + summary + end
}
