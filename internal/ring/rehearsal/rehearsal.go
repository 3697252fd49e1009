// Package rehearsal says what a write will do to the applications on a ring. It
// compares the ring's keys with a copy to which the write has been applied, under
// the rules that check has for a ring's dates. Every dpctl command whose job is
// to write takes its warnings from here, and so does package migrate.
//
// It does no I/O and opens no secret.
package rehearsal

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

const (
	// DotNetRefresh is how long a running .NET instance goes without reading the store.
	DotNetRefresh = 24 * time.Hour
	// Lead is the longest that an application stores a key before it activates. A
	// ring must have a default key for that long after a write.
	Lead = 3 * 24 * time.Hour
)

// A Warning is a core.Finding with no severity. This package cannot import core.
type Warning struct{ Code, Subject, Message, Remedy string }

// A Change is a ring before and after a write.
type Change struct {
	Before, After keyring.Keys
	Now           time.Time
	// Needs returns what an instance must have to use a key: what it is encrypted
	// with at rest, and its suite. Either is empty if there is nothing to say.
	Needs func(*keyring.Key) (atRest, suite string)
	// Ring is what the messages call the ring, such as "the destination".
	Ring string
	// CatchUp is the remedy for instances that have not read a new default key.
	CatchUp string
}

// Warnings returns what can go wrong once the write is made. It leaves out the
// keys that the write revokes, since only the caller knows whether that is meant.
func (c Change) Warnings() (warnings []Warning) {
	add := func(code string, subject *keyring.Key, remedy, format string, args ...any) {
		warnings = append(warnings, Warning{code, subject.ID.String(), fmt.Sprintf(format, args...), remedy})
	}
	was, is := c.Before.Default(c.Now), c.After.Default(c.Now)
	if was != nil && is == nil {
		add(codes.DefaultKeyChanges, was, makeKeyNow, "this leaves no default key in place of %s of %s", was.ID, c.Ring)
	} else {
		warnings = Schedule(c.After, c.Now, Lead, math.MaxInt64)
	}
	if was != nil && is != nil && was.ID != is.ID {
		add(codes.DefaultKeyChanges, was, c.CatchUp, "key %s replaces %s as the default key of %s", is.ID, was.ID, c.Ring)
	}

	// Instances are known to work with the key that they use, or last made.
	familiar := cmp.Or(was, c.Before.Newest())
	for _, key := range c.newDefaults() {
		isReported := was != nil && key == is
		if !isReported && key.Activation.Sub(c.Now) < DotNetRefresh+keyring.ClockSkew {
			add(codes.DefaultKeyChanges, key, c.CatchUp, "key %s is new to %s, and is its default key within a day", key.ID, c.Ring)
		}
		atRest, suite := c.Needs(key)
		familiarAtRest, familiarSuite := c.Needs(familiar)
		if atRest != "" && atRest != familiarAtRest {
			add(codes.NewKeyDiffers, key, "Give that to every instance before the key activates, or they can protect nothing.",
				"key %s is encrypted with %s, unlike key %s of %s", key.ID, atRest, familiar.ID, c.Ring)
		}
		if suite != "" && suite != familiarSuite {
			add(codes.NewKeyDiffers, key, "Make sure that every instance supports that suite.",
				"key %s has the suite %s, unlike key %s of %s", key.ID, suite, familiar.ID, c.Ring)
		}
	}
	return warnings
}

// newDefaults returns the keys that the write adds, and that are the default now
// or will be. A ring that had no key has no running instance to surprise.
func (c Change) newDefaults() (keys keyring.Keys) {
	known := map[guid.GUID]bool{}
	for _, key := range c.Before {
		known[key.ID] = true
	}
	for _, key := range c.After {
		protects := key == c.After.Default(c.Now) || key.Activation.After(c.Now) && key == c.After.Default(key.Activation.Add(-keyring.ClockSkew))
		if protects && len(known) > 0 && !known[key.ID] {
			keys = append(keys, key)
		}
	}
	return keys
}
