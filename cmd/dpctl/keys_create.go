package main

import (
	"context"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/core"
)

type createFlags struct {
	ringFlags
	activation, expiration optional[time.Time]
	json                   bool
}

func (a *app) keysCreateCommand() *cobra.Command {
	var f createFlags
	cmd := &cobra.Command{
		Use:   "create",
		Short: "Store a new key",
		Long: `Create stores one key and prints its id. By default the key activates in 2 days,
so that every instance has it before any uses it.

A DATE is now, 2030-01-31 (UTC) or 2030-01-31T09:00:00+01:00.`,
		Example: `  dpctl keys create --store ./keys --activation now --encryptor cert:ring.pfx`,
	}
	f.activation.bind(cmd, "activation", parseDate, "the `DATE` from which the key protects (default in 2 days)")
	f.expiration.bind(cmd, "expiration", parseDate, "the `DATE` until which it protects (default now + --lifetime)")
	f.bind(cmd, "encryptor", "allow-plaintext", "suite", "lifetime")
	cmd.Flags().BoolVar(&f.json, "json", false, "print the key as JSON")
	return a.action(cmd, func(ctx context.Context) error { return a.createKey(ctx, &f) })
}

func (a *app) createKey(ctx context.Context, f *createFlags) error {
	r, err := a.ringWithSecrets(ctx, &f.ringFlags)
	if err != nil {
		return err
	}
	manager, err := r.keyManager(ctx)
	if err != nil {
		return err
	}
	defer manager.Close()
	before, err := manager.List(ctx)
	if err != nil {
		return err
	}
	key, err := manager.Create(ctx, core.KeySpec{Activation: f.activation.value, Expiration: f.expiration.value})
	if err != nil {
		return err
	}
	a.rehearseWrite(before, append(slices.Clip(before), key))
	if len(before) == 0 {
		a.console.Note("the store held no key, so this starts a new ring")
	}
	a.warnOfShortLife(key, f)
	a.console.Note("stored a key for %s to %s", formatTime(key.Activation), formatTime(key.Expiration))
	return a.writeResult(f.json, describeKey(key), key.ID.String()+"\n")
}

// Twice the least lifetime that .NET accepts.
const shortLife = 14 * 24 * time.Hour

// warnOfShortLife speaks when a distant activation has used up most of a
// lifetime that counts from now. Two dates that were both given are meant.
func (a *app) warnOfShortLife(key core.Key, f *createFlags) {
	life, wait := key.Expiration.Sub(key.Activation), key.Activation.Sub(key.Created)
	if !f.activation.given || f.expiration.given || life >= min(shortLife, wait) {
		return
	}
	a.console.Warn("this key protects for only %.1f days, because its lifetime counts from now and not from its activation; "+
		"for a longer life, create another with --expiration and a slightly later --activation", life.Hours()/24)
}
