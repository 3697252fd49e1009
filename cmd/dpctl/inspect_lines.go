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
}

type keyCountJSON struct {
	KeyID    core.KeyID `json:"keyId"`
	Payloads int        `json:"payloads"`
	Missing  *bool      `json:"missing,omitempty"` // absent if no ring was read
	Key      *keyJSON   `json:"key,omitempty"`
}

func (a *app) inspectLines(ctx context.Context, f *inspectFlags, hasRing bool) error {
	counts := map[core.KeyID]int{}
	var sealed []byte
	count, err := a.eachLine(ctx, a.stdin, lineJob{limit: payloadLimit, column: true, progress: true, answer: func(_ context.Context, _, line []byte) (_ []byte, err error) {
		var id core.KeyID
		if sealed, id, err = f.keyOf(sealed, line); err == nil {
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
	if hasRing {
		err = a.lookUpKeys(ctx, f, census.Keys) // after an error, the counts are still worth printing
	} else {
		a.console.Note("give --store to see which of these keys are revoked or missing")
	}
	if err := cmp.Or(a.writeResult(f.json, census, census.text()), err, count.err()); err != nil {
		return err
	}

	if missing := census.under(keyCountJSON.missing); missing > 0 {
		return fmt.Errorf("for %s, %w", plural(missing, "payload"), core.ErrKeyNotFound)
	} else if f.strict {
		return a.judgeColumn(census)
	}
	return nil
}

// judgeColumn is what --strict adds, for a column whose keys are all in the ring.
func (a *app) judgeColumn(census censusJSON) error {
	if census.Lines == 0 {
		return notPayload.errorf("the input holds no payload")
	}
	if left := census.under(keyCountJSON.revoked); left > 0 {
		return withHint(fmt.Errorf("for %s, %w", plural(left, "payload"), core.ErrKeyRevoked),
			"move those with dpctl reprotect, and until then keep whatever opens the revoked keys")
	}
	if left := census.under(func(k keyCountJSON) bool { return !k.Key.Default }); left > 0 {
		a.console.Warn("the column still needs keys other than the default, for %s", plural(left, "payload"))
	}
	return nil
}

func (a *app) lookUpKeys(ctx context.Context, f *inspectFlags, counts []keyCountJSON) error {
	keys, err := a.readKeys(ctx, &f.ringFlags)
	if err != nil {
		return err
	}
	for i := range counts {
		at := slices.IndexFunc(keys, func(key core.Key) bool { return key.ID == counts[i].KeyID })
		if counts[i].Missing = new(at < 0); at >= 0 {
			counts[i].Key = new(describeKey(keys[at]))
		}
	}
	return nil
}

func (k keyCountJSON) missing() bool { return k.Missing != nil && *k.Missing }

func (k keyCountJSON) revoked() bool { return k.Key != nil && k.Key.Revoked }

// under counts the payloads whose key matches.
func (c censusJSON) under(matches func(keyCountJSON) bool) (payloads int) {
	for _, k := range c.Keys {
		if matches(k) {
			payloads += k.Payloads
		}
	}
	return payloads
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
		summary += fmt.Sprintf(": %d under revoked keys, %d under missing keys", c.under(keyCountJSON.revoked), c.under(keyCountJSON.missing))
	}
	for _, k := range c.Keys {
		var stage string
		if k.Key != nil {
			stage = k.Key.stageText()
		} else if k.missing() {
			stage = "missing"
		}
		t.add(k.KeyID.String(), strconv.Itoa(k.Payloads), stage)
	}
	return t.String() + "\n" + summary + end
}
