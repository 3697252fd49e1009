package rehearsal

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

var now = time.Date(2030, 6, 1, 12, 0, 0, 0, time.UTC)

// A key is valid between two offsets from now, in hours.
type key struct {
	id            byte
	from, to      int
	atRest, suite string
	revoked       bool
}

func ringOf(keys []key) keyring.Keys {
	var dated []*keyxml.Key
	var revocations keyring.Revocations
	for _, k := range keys {
		from := now.Add(time.Duration(k.from) * time.Hour)
		dated = append(dated, &keyxml.Key{ID: guid.GUID{k.id}, Created: from, Activation: from, Expiration: now.Add(time.Duration(k.to) * time.Hour)})
		if k.revoked {
			revocations.Add(keyxml.Revocation{ID: guid.GUID{k.id}})
		}
	}
	return keyring.Rank(dated, revocations)
}

func TestWarnings(t *testing.T) {
	type keys = []key
	current, revoked := key{id: 1, from: -100, to: 1000}, key{id: 1, from: -100, to: 1000, revoked: true}
	for name, test := range map[string]struct {
		before, after keys
		want          []string
	}{
		"a first key":               {nil, keys{current}, nil},
		"a first key, not active":   {nil, keys{{id: 1, from: 48, to: 1000}}, []string{"no-default-key "}},
		"a successor in two days":   {keys{current}, keys{current, {id: 2, from: 48, to: 2000}}, nil},
		"a successor in an hour":    {keys{current}, keys{current, {id: 2, from: 1, to: 2000}}, []string{"default-key-changes 2"}},
		"a new default":             {keys{current}, keys{current, {id: 2, to: 2000}}, []string{"default-key-changes 1"}},
		"a key that never protects": {keys{current}, keys{current, {id: 2, from: -200, to: 2000, atRest: "b"}}, nil},
		"a successor that differs": {keys{current}, keys{current, {id: 2, from: 48, to: 2000, atRest: "b", suite: "GCM"}},
			[]string{"new-key-differs 2", "new-key-differs 2"}},
		"a short key hides a long one": {keys{current}, keys{current, {id: 2, from: 48, to: 60}}, []string{"no-successor 2"}},
		"a dead key hides a live one":  {keys{current}, keys{current, {id: 2, from: -50, to: -1}}, []string{"default-key-changes 1"}},
		"the default is revoked":       {keys{current}, keys{revoked}, []string{"default-key-changes 1"}},
		"a key after a revocation":     {keys{revoked}, keys{revoked, {id: 2, to: 2000}}, []string{"default-key-changes 2"}},
		"a distant successor is revoked": {keys{current, {id: 2, from: 500, to: 2000}}, keys{current, {id: 2, from: 500, to: 2000, revoked: true}},
			[]string{"no-successor 1"}},
	} {
		needs := func(k *keyring.Key) (string, string) {
			found := test.after[slices.IndexFunc(test.after, func(other key) bool { return other.id == k.ID[0] })]
			return found.atRest, found.suite
		}
		var got []string
		for _, w := range (Change{Before: ringOf(test.before), After: ringOf(test.after), Now: now, Needs: needs}).Warnings() {
			if id, err := guid.Parse(w.Subject); err == nil {
				w.Subject = fmt.Sprint(id[0])
			}
			got = append(got, w.Code+" "+w.Subject)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
