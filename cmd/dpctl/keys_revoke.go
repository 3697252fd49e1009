package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/core"
)

type revokeFlags struct {
	ringFlags
	id                       optional[keyName]
	allBefore                optional[time.Time]
	all                      bool
	reason                   string
	allowFuture, dryRun, yes bool
}

func (a *app) keysRevokeCommand() *cobra.Command {
	var f revokeFlags
	cmd := &cobra.Command{
		Use:   "revoke (--id ID | --all | --all-before DATE)",
		Short: "Stop keys from protecting and unprotecting, for good",
		Long: `Revoke stores a revocation. Nothing that the keys protected opens any more, so
their cookies are signed out. It cannot be undone. Restart the .NET instances
afterwards, since they go on using a revoked key for up to 24 hours. On a
terminal it asks before it revokes the default key, or all keys.

A DATE is now, 2030-01-31 (UTC) or 2030-01-31T09:00:00+01:00.`,
		Example: `  dpctl keys revoke --store ./keys --all --dry-run
  dpctl keys revoke --store ./keys --all --reason 'a backup leaked'`,
	}
	flags := cmd.Flags()
	f.id.once, f.allBefore.once = true, true
	f.id.bind(cmd, "id", parseKeyName, "revoke the key with this `ID`, or the only one whose id starts with it")
	flags.BoolVar(&f.all, "all", false, "revoke every key, as after a leak")
	f.allBefore.bind(cmd, "all-before", parseDate, "revoke every key created before this `DATE`")
	flags.StringVar(&f.reason, "reason", "", "`TEXT` to store with the revocation")
	flags.BoolVar(&f.dryRun, "dry-run", false, "show what would be revoked, and write nothing")
	flags.BoolVar(&f.yes, "yes", false, "do not ask")
	flags.BoolVar(&f.allowFuture, "allow-future", false, "accept a date in the future, although nothing can be protected until then")
	f.bind(cmd)
	return a.action(cmd, func(ctx context.Context) error { return a.revokeKeys(ctx, &f) })
}

func (a *app) revokeKeys(ctx context.Context, f *revokeFlags) error {
	if forms := slices.DeleteFunc([]bool{f.id.given, f.all, f.allBefore.given}, func(given bool) bool { return !given }); len(forms) != 1 {
		return usageErrorf("give one of --id, --all and --all-before")
	}
	if f.allBefore.value.After(time.Now()) && !f.allowFuture {
		return &failure{fmt.Errorf("%w: nothing could be protected until %s", core.ErrFutureRevocation, formatTime(f.allBefore.value)),
			needsFlag, "--all revokes every key there is; add --allow-future if the date is meant"}
	}
	f.existingRing = f.existingRing || !f.id.given // a mistyped store must not pass for a revoked ring
	r, err := a.ring(&f.ringFlags)
	if err != nil {
		return err
	}
	manager, err := r.keyManager(ctx)
	if err != nil {
		return err
	}
	defer manager.Close()

	// An element that cannot be read must not hold up a revocation. So the manager
	// decides what a failed read means, and the revocation goes unrehearsed.
	keys, listErr := manager.List(ctx)
	if listErr != nil && (f.dryRun || errors.Is(listErr, core.ErrEmptyRing) || f.all && !errors.Is(listErr, core.ErrDamaged)) {
		return listErr
	}
	if err := f.id.value.complete(keys, listErr); err != nil {
		return err
	}
	covered := keysWhere(keys, f.covers)
	if f.dryRun && len(covered) == 0 && f.id.given {
		return fmt.Errorf("key %s: %w, which has %s", f.id.value.id, core.ErrKeyNotFound, plural(len(keys), "key"))
	}
	if len(keys) > 0 {
		a.rehearseRevocation(f, keys)
	}
	lost := keysWhere(covered, unrevoked)
	if f.dryRun {
		return a.write(fmt.Appendf(nil, "%sDry run: %d of %s would be revoked. Nothing was written.\n", revocationTable(lost), len(lost), plural(len(keys), "key")))
	}

	mayRevokeDefault := f.all || listErr != nil || slices.ContainsFunc(lost, func(key core.Key) bool { return key.Default })
	if mayRevokeDefault && !f.yes && console.IsTerminal(a.stdin) &&
		!a.console.Confirm(a.stdin, revocationTable(lost)+"Revoke in "+a.storeName(ctx)+"?\nAll that the keys protected stops opening, and this cannot be undone.") {
		return withHint(needsFlag.errorf("nothing was revoked"), "answer yes, or give --yes")
	}

	summary := "Revoked every key created before " + formatTime(f.allBefore.value)
	switch {
	case f.all:
		defer a.adviseAfterRevocation(ctx) // even a failure may have revoked some
		return a.revokeAll(ctx, f, manager, keys)
	case f.id.given:
		summary, err = "Revoked key "+f.id.value.id.String(), manager.Revoke(ctx, f.id.value.id, f.reason)
	default:
		err = manager.DangerousRevokeAllBefore(ctx, f.allBefore.value, f.reason) // the date was checked above
	}
	switch {
	case err != nil:
		return err
	case listErr != nil:
		a.console.Warn("the revocation is stored, but %v", listErr)
	case f.allBefore.given:
		summary += fmt.Sprintf(": %d of %s", len(covered), plural(len(keys), "key"))
	}
	defer a.adviseAfterRevocation(ctx)
	return a.write([]byte(summary + ".\n"))
}

func (f *revokeFlags) covers(key core.Key) bool {
	return f.all || f.id.given && key.ID == f.id.value.id || f.allBefore.given && key.Created.Before(f.allBefore.value)
}

func keysWhere(keys []core.Key, matches func(core.Key) bool) []core.Key {
	return slices.DeleteFunc(slices.Clone(keys), func(key core.Key) bool { return !matches(key) })
}

func unrevoked(key core.Key) bool { return key.Stage != core.StageRevoked }

// rehearseRevocation also says what --all-before does to each key, since a date does not show that.
func (a *app) rehearseRevocation(f *revokeFlags, before []core.Key) {
	after := slices.Clone(before)
	for i, key := range before {
		if f.covers(key) {
			after[i].Stage = core.StageRevoked
		}
		switch {
		case !f.allBefore.given || !unrevoked(key):
		case f.covers(key):
			a.console.Note("this revokes key %s, which protects from %s to %s", key.ID, formatTime(key.Activation), formatTime(key.Expiration))
		default:
			a.console.Warn("this leaves key %s usable, since it was created at %s", key.ID, formatTime(key.Created))
			a.console.NoteOnce("--all revokes every key, whatever its dates")
		}
	}
	a.rehearseWrite(before, after)
	if f.allBefore.value.After(time.Now()) {
		a.console.Warn("until %s Go instances protect nothing, and what .NET protects is lost when it restarts", formatTime(f.allBefore.value))
	}
}

// revocationTable is empty if there are no keys, and otherwise ends with a blank line.
func revocationTable(keys []core.Key) string {
	if len(keys) == 0 {
		return ""
	}
	t := table{{"ID", "STAGE", "CREATED"}}
	for _, key := range keys {
		t.add(key.ID.String(), describeKey(key).stageText(), formatTime(key.Created))
	}
	return t.String() + "\n"
}

// revokeAll reads the ring back, so that it never says "every key" on trust.
func (a *app) revokeAll(ctx context.Context, f *revokeFlags, manager *core.KeyManager, before []core.Key) error {
	if err := manager.RevokeAll(ctx, f.reason); err != nil {
		a.console.Warn("the revocation is not complete: some keys may be revoked, and others not")
		return withHint(err, "dpctl check lists what is wrong with a ring; once that is mended, run the same command again")
	}
	after, err := manager.List(ctx)
	if err != nil {
		return withHint(fmt.Errorf("the revocation is stored, but could not be read back: %w", err), "run the same command again")
	}
	for _, key := range before {
		if !slices.ContainsFunc(after, func(now core.Key) bool { return now.ID == key.ID && !unrevoked(now) }) {
			return withHint(unavailable.errorf("the revocation was written, but the store does not show key %s as revoked", key.ID),
				"the store may lag behind its writes; run the same command again")
		}
	}
	fresh := keysWhere(after, unrevoked)
	for _, key := range fresh {
		a.console.Note("key %s was stored since, and is not revoked", key.ID)
	}
	return a.write(fmt.Appendf(nil, "Revoked every key: %s.\n", plural(len(after)-len(fresh), "key")))
}

func (a *app) adviseAfterRevocation(ctx context.Context) {
	interval := time.Minute                                                           // a provider's default, unless the store has a quota
	if repository, err := dataprotection.OpenRepository(ctx, a.located); err == nil { // which connects to nothing
		defer repository.Close()
		if limited, ok := repository.(core.LimitedRepository); ok {
			interval = max(interval, limited.Limits().MinRefreshInterval)
		}
	}
	a.console.Note("Go instances apply this at their next refresh, which on this store is by default within %s", plural(int(interval.Minutes()), "minute"))
	a.console.Warn("restart the .NET instances now: they read the ring only every 24 hours, and until then they accept a revoked key " +
		"and may issue cookies under it, which Go refuses, so that users are sent to sign in again and again")
}
