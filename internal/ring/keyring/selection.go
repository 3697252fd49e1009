package keyring

import (
	"cmp"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
)

const (
	// ClockSkew is how early a key may become the default.
	ClockSkew = 5 * time.Minute
	// Propagation is the time that a key is given to reach every instance.
	Propagation = 48 * time.Hour
)

// A Key is a key with the ring's verdict on it.
type Key struct {
	*keyxml.Key
	Revoked bool
}

func (k *Key) liveAt(t time.Time) bool { return !k.Revoked && k.Expiration.After(t) }

// Keys are in order of rank: the latest activation first, then the lowest id.
type Keys []*Key

// Rank orders keys of distinct ids and marks the revoked ones.
func Rank(keys []*keyxml.Key, revocations Revocations) Keys {
	ranked := make(Keys, len(keys))
	for i, key := range keys {
		ranked[i] = &Key{key, revocations.Revokes(key)}
	}
	slices.SortFunc(ranked, byRank)
	return ranked
}

func byRank(a, b *Key) int { return cmp.Or(b.Activation.Compare(a.Activation), a.ID.Compare(b.ID)) }

// leader returns the key that outranks all others at t, live or not.
func (ks Keys) leader(t time.Time) *Key {
	horizon := t.Add(ClockSkew)
	for {
		leader := ks.firstActivatedBy(horizon)
		if leader == nil || leader.liveAt(t) || !leader.Activation.Equal(horizon) {
			return leader
		}
		// What replaces a dead key that sits exactly on the horizon is one tick
		// past it. Unless that counts, each load would make another.
		horizon = horizon.Add(ticks.Tick)
		if ks.firstActivatedBy(horizon) == leader {
			return leader
		}
	}
}

func (ks Keys) firstActivatedBy(t time.Time) *Key {
	i, _ := slices.BinarySearchFunc(ks, t, func(k *Key, t time.Time) int { return t.Compare(k.Activation) })
	if i == len(ks) {
		return nil
	}
	return ks[i]
}

// Default returns the key to protect with at t, or nil.
func (ks Keys) Default(t time.Time) *Key {
	if leader := ks.leader(t); leader != nil && leader.liveAt(t) {
		return leader
	}
	return nil
}

// Fallback returns the key to protect with when there is no default and none
// may be made, or nil if every key is revoked.
func (ks Keys) Fallback(t time.Time) *Key {
	var best *Key
	for _, key := range ks {
		switch {
		case key.Revoked:
		case !key.Created.After(t.Add(-Propagation)):
			return key
		case best == nil:
			best = key
		}
	}
	return best
}

// WouldBeDefault reports whether a new, unrevoked key would be the default at t.
func (ks Keys) WouldBeDefault(key *keyxml.Key, t time.Time) bool {
	added := &Key{Key: key}
	i, _ := slices.BinarySearchFunc(ks, added, byRank)
	return slices.Insert(slices.Clone(ks), i, added).Default(t) == added
}

// Due reports whether a key should be made at t, and when it should activate.
func (ks Keys) Due(t time.Time) (activation time.Time, due bool) {
	gap, due := ks.firstGap(t)
	if !due {
		return time.Time{}, false
	}
	if leader := ks.leader(gap); leader != nil && !leader.Activation.Before(gap) {
		return leader.Activation.Add(ticks.Tick), true
	}
	return gap, true
}

// firstGap returns when there will be no default key, if that is near enough
// for its successor to be stored: the default expires, or a revoked key activates.
func (ks Keys) firstGap(t time.Time) (gap time.Time, found bool) {
	current, horizon := ks.Default(t), t.Add(Propagation)
	if current == nil {
		return t, true
	}
	consider := func(date, from time.Time) {
		if from.After(t) && !date.After(horizon) && (!found || from.Before(gap)) && ks.Default(from) == nil {
			gap, found = from, true
		}
	}
	consider(current.Expiration, current.Expiration)
	for _, key := range ks {
		if key.Revoked {
			consider(key.Activation, key.Activation.Add(-ClockSkew))
		}
	}
	return gap, found
}

// Next returns the first key that will become the default after t, or nil.
func (ks Keys) Next(t time.Time) *Key {
	current := ks.Default(t)
	for _, key := range slices.Backward(ks) {
		if key != current && key.Activation.After(t.Add(ClockSkew)) && ks.Default(key.Activation.Add(-ClockSkew)) == key {
			return key
		}
	}
	return nil
}

// NextChange returns the first moment after t at which Default, Fallback or
// Due may answer differently, or limit if that is sooner.
func (ks Keys) NextChange(t, limit time.Time) time.Time {
	consider := func(moment time.Time) {
		if moment.After(t) && moment.Before(limit) {
			limit = moment
		}
	}
	current := ks.Default(t)
	if current != nil {
		consider(current.Expiration.Add(-Propagation))
		consider(current.Expiration)
	}
	for _, key := range ks {
		consider(key.Activation.Add(-ClockSkew))
		if key.Revoked {
			consider(key.Activation.Add(-Propagation))
		}
		if current == nil {
			consider(key.Created.Add(Propagation))
		}
	}
	return limit
}

// Newest returns the key that was created last, or nil. Of several, it prefers
// an encrypted one.
func (ks Keys) Newest() *Key {
	var newest *Key
	for _, key := range ks {
		if newest == nil || key.Created.After(newest.Created) || key.Created.Equal(newest.Created) && key.IsEncrypted() {
			newest = key
		}
	}
	return newest
}
