package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/core"
)

type revokeFlags struct {
	ringFlags
	id          optional[core.KeyID]
	allBefore   optional[time.Time]
	reason      string
	allowFuture bool
}

func (a *app) keysRevokeCommand() *cobra.Command {
	var f revokeFlags
	cmd := &cobra.Command{
		Use:   "revoke (--id ID | --all-before DATE)",
		Short: "Stop keys from protecting and unprotecting, for good",
		Long: `Revoke stores one revocation. Nothing that the keys protected opens any more, so
their cookies are signed out. It cannot be undone.

A DATE is now, 2030-01-31 (UTC) or 2030-01-31T09:00:00+01:00.`,
		Example: `  dpctl keys revoke --store ./keys --all-before now --reason 'a backup leaked'`,
	}
	f.id.once, f.allBefore.once = true, true
	f.id.bind(cmd, "id", core.ParseKeyID, "revoke the key with this `ID`")
	f.allBefore.bind(cmd, "all-before", parseDate, "revoke every key created before this `DATE`")
	cmd.Flags().StringVar(&f.reason, "reason", "", "`TEXT` to store with the revocation")
	cmd.Flags().BoolVar(&f.allowFuture, "allow-future", false, "accept a date in the future, although nothing can be protected until then")
	f.bind(cmd)
	return a.action(cmd, func(ctx context.Context) error { return a.revokeKeys(ctx, &f) })
}

func (a *app) revokeKeys(ctx context.Context, f *revokeFlags) error {
	if f.id.given == f.allBefore.given {
		return usageErrorf("give either --id or --all-before")
	}
	r, err := a.ring(&f.ringFlags)
	if err != nil {
		return err
	}
	manager, err := r.keyManager(ctx)
	if err != nil {
		return err
	}
	defer manager.Close()
	if err := f.revoke(ctx, manager); err != nil {
		return err
	}

	keys, listErr := manager.List(ctx)
	err = a.write([]byte(f.summary(keys, listErr == nil)))
	a.console.Note("Go instances apply this at their next refresh, by default within a minute")
	a.console.Note(".NET instances notice only at their own refresh, up to 24 hours away, or when they restart")
	switch {
	case listErr != nil:
		a.console.Warn("the revocation is stored, but %v", listErr)
	case f.allBefore.value.After(time.Now()):
		a.console.Warn("until %s Go instances protect nothing, and what .NET protects is lost when it restarts", formatTime(f.allBefore.value))
	case !slices.ContainsFunc(keys, func(key core.Key) bool { return key.Default }):
		a.console.Note("the ring has no default key; if no instance makes keys, run dpctl keys create --activation now")
	}
	return err
}

func (f *revokeFlags) revoke(ctx context.Context, manager *core.KeyManager) error {
	switch {
	case f.id.given:
		return manager.Revoke(ctx, f.id.value, f.reason)
	case f.allowFuture:
		return manager.DangerousRevokeAllBefore(ctx, f.allBefore.value, f.reason)
	}
	err := manager.RevokeAllBefore(ctx, f.allBefore.value, f.reason)
	if errors.Is(err, core.ErrFutureRevocation) {
		return &failure{err, needsFlag, "--all-before now revokes every key there is; add --allow-future if the date is meant"}
	}
	return err
}

func (f *revokeFlags) summary(keys []core.Key, listed bool) string {
	if f.id.given {
		return fmt.Sprintf("Revoked key %s.\n", f.id.value)
	}
	text := "Revoked every key created before " + formatTime(f.allBefore.value)
	if listed {
		total := len(keys)
		covered := slices.DeleteFunc(slices.Clone(keys), func(key core.Key) bool { return !key.Created.Before(f.allBefore.value) })
		text += fmt.Sprintf(": %d of %s", len(covered), plural(total, "key"))
	}
	return text + ".\n"
}
