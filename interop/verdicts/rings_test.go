package verdicts

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

// A ring is the recipe for one trial.
type ring struct {
	keys     []key
	elements []string
	changes  []string
	inRedis  bool
	// What check, migrate, the provider and dpref are all given.
	certificates []string
	// What migrate encrypts with, if anything.
	newEncryptor string
}

func (r *ring) String() string { return strings.Join(r.changes, " + ") }

var allChanges = slices.Concat(resavings, handEdits, damages)

// newRing has keys that are sound, one that is revoked by its id, and one that
// is revoked by its date.
func (f *fleet) newRing(random *rand.Rand, live ...template) *ring {
	r := &ring{certificates: []string{f.old, f.current}, inRedis: random.IntN(2) == 0}
	for _, template := range slices.Concat(live, []template{f.revoked, f.ancient}) {
		key := template.newKey()
		r.keys, r.elements = append(r.keys, key), append(r.elements, key.xml)
	}
	for _, revocation := range []keyxml.Revocation{{ID: guid.GUID(r.keys[len(live)].id)}, {All: true, Before: f.start.Add(-300 * day)}} {
		r.elements = append(r.elements, strings.TrimSpace(string(revocation.Marshal(f.start.Add(-time.Hour), "leaked"))))
	}
	r.newEncryptor = []string{"", "", f.current, f.vault}[random.IntN(4)]
	return r
}

// apply changes one of the elements that the change fits, if there is one.
func (r *ring) apply(random *rand.Rand, c change) {
	for _, i := range random.Perm(len(r.elements)) {
		isRevokedKey := i == len(r.keys)-2 || i == len(r.keys)-1 // of which no reader opens the secret
		if !isRevokedKey && c.to.MatchString(r.elements[i]) {
			r.elements[i], r.changes = c.do(r.elements[i]), append(r.changes, c.name)
			return
		}
	}
}

// ringWith has one change, and a key that it fits.
func (f *fleet) ringWith(random *rand.Rand, c change) *ring {
	keys := slices.Clone(f.keys)
	random.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	fits := max(0, slices.IndexFunc(keys, func(k template) bool { return c.to.MatchString(k.xml) }))
	r := f.newRing(random, keys[fits], keys[(fits+1)%len(keys)])
	r.apply(random, c)
	return r
}

// mixedRing has up to three changes of any kind.
func (f *fleet) mixedRing(random *rand.Rand) *ring {
	var keys []template
	for _, i := range random.Perm(len(f.keys))[:2+random.IntN(3)] {
		keys = append(keys, f.keys[i])
	}
	r := f.newRing(random, keys...)
	switch random.IntN(12) {
	case 0, 1:
		r.certificates, r.changes = []string{f.renewed, f.current}, []string{"the old certificate renewed on its key"}
	case 2:
		r.certificates, r.changes = []string{f.current}, []string{"the old certificate discarded"}
	case 3:
		r.elements, r.changes = append(r.elements, r.elements[0]), []string{"a key stored twice"}
	case 4:
		last := len(r.elements) - 1
		r.elements[0] = strings.TrimSuffix(r.elements[0], "</key>") + r.elements[1] + r.elements[last] + "</key>"
		r.elements[1], r.elements, r.changes = "<other/>", r.elements[:last], []string{"a key and a revocation appended inside a key"}
	case 5:
		r.changes = []string{"a key wrapped anew"}
		r.elements[0] = f.rewrapped(r.elements[0], []string{f.old, f.current, f.renewed, f.vault}[random.IntN(4)])
	}
	for range random.IntN(3) {
		r.apply(random, handEdits[random.IntN(len(handEdits))])
	}
	switch random.IntN(6) {
	case 0, 1:
		r.apply(random, resavings[random.IntN(len(resavings))])
	case 2:
		r.apply(random, damages[random.IntN(len(damages))])
	}
	return r
}

// rings gives each change on its own, then each way of saving in the other
// store, then mixtures. A count too small for that gives a sample of it.
func (f *fleet) rings(seed uint64, count int) []*ring {
	random := rand.New(rand.NewPCG(seed, 0))
	var rings []*ring
	for _, c := range allChanges {
		r := f.ringWith(random, c)
		if rings = append(rings, r); c.final {
			twin := *r
			twin.inRedis = !r.inRedis
			rings = append(rings, &twin)
		}
	}
	if count < len(rings) {
		random.Shuffle(len(rings), func(i, j int) { rings[i], rings[j] = rings[j], rings[i] })
		rings = rings[:count/2]
	}
	for len(rings) < count {
		rings = append(rings, f.mixedRing(random))
	}
	// Rings that need the same judges come together, so that few are started.
	setUp := func(r *ring) string {
		return fmt.Sprint(len(r.certificates), r.certificates[0] == f.old, r.newEncryptor == "", r.newEncryptor == f.vault)
	}
	slices.SortStableFunc(rings, func(a, b *ring) int { return strings.Compare(setUp(a), setUp(b)) })
	return rings
}

// A key comes with a payload that it protected, whose plaintext is its id.
type key struct {
	id           core.KeyID
	xml, payload string
}
