package main

import (
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
	"github.com/dataprotection/dataprotection/internal/ring/rehearsal"
)

// rehearse warns of what a change to the ring's keys means for the applications
// on it, and returns the default key after it, if there is one. The argument
// when says by when .NET must have read a new default key.
func (a *app) rehearse(before, after []core.Key, when string) *keyring.Key {
	byID := map[guid.GUID]core.Key{}
	ranked := func(keys []core.Key) keyring.Keys {
		var dated []*keyxml.Key
		for _, key := range keys {
			byID[guid.GUID(key.ID)] = key
			dated = append(dated, &keyxml.Key{ID: guid.GUID(key.ID), Created: key.Created, Activation: key.Activation, Expiration: key.Expiration})
		}
		ring := keyring.Rank(dated, keyring.Revocations{})
		for _, key := range ring {
			key.Revoked = !unrevoked(byID[key.ID])
		}
		return ring
	}
	change := rehearsal.Change{
		Before: ranked(before), After: ranked(after), Now: time.Now(), Ring: "the ring",
		Needs:   func(key *keyring.Key) (string, string) { return byID[key.ID].AtRest, string(byID[key.ID].Suite) },
		CatchUp: "Restart .NET " + when + ": it reads the ring only once a day, and until then refuses payloads under a new key.",
	}
	for _, w := range change.Warnings() {
		a.console.Warn("%s. %s [%s]", w.Message, w.Remedy, w.Code)
	}
	return change.After.Default(change.Now)
}

// rehearseWrite is for the commands that create and revoke keys.
func (a *app) rehearseWrite(before, after []core.Key) {
	if key := a.rehearse(before, after, "now"); key != nil {
		a.console.Note("with this, the default key is %s, which expires at %s", key.ID, formatTime(key.Expiration))
	}
}
