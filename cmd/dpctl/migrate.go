package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/timetext"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/migrate"
)

type migrateFlags struct {
	from, to urlFlag
	encryptionFlags
	timeout                  optional[time.Duration]
	dryRun, first, yes, json bool
}

func (a *app) migrateCommand() *cobra.Command {
	var f migrateFlags
	cmd := &cobra.Command{
		Use:   "migrate --from URL --to URL",
		Short: "Copy a ring to another store, and verify it",
		Long: `Migrate adds to the destination what it lacks of the source, revocations first,
and reads it back. It never writes to the source, and is safe to run again.
Read its warnings before you destroy the source.

A plain copy needs no secret. With --decryptor for the source and --encryptor
for the destination, it changes how the keys are encrypted at rest.`,
		Example: `  dpctl migrate --from ./keys --to env:RING --first --dry-run
  dpctl migrate --from ./keys --to ./new \
    --decryptor cert:old.pfx --encryptor cert:new.pfx`,
	}
	f.from.bind(cmd, "from", "the source's directory or `URL` (default $"+storeVariable+", else where .NET would look)")
	f.to.bind(cmd, "to", "the destination's directory or `URL`; required")
	_ = cmd.MarkFlagRequired("to")
	f.bindEncryption(cmd)
	flags := cmd.Flags()
	flags.Lookup("allow-plaintext").Usage = "write keys unencrypted, DECRYPTING those that were encrypted"
	flags.BoolVar(&f.dryRun, "dry-run", false, "print the plan and write nothing")
	flags.BoolVar(&f.first, "first", false, "this is the first run, so fail if there is nothing to write")
	flags.BoolVar(&f.yes, "yes", false, "go on even if that revokes valid keys of an unrelated ring in the destination")
	f.timeout.bind(cmd, "timeout", timetext.ParseDuration, timeoutHelp("2m"))
	flags.BoolVar(&f.json, "json", false, "print JSON")
	return a.action(cmd, func(ctx context.Context) error { return a.migrate(ctx, &f) })
}

func (a *app) migrate(ctx context.Context, f *migrateFlags) error {
	if f.allowPlaintext && len(f.encryptor.values) > 0 {
		return usageErrorf("give --encryptor or --allow-plaintext, not both")
	}
	from, err := a.locate(&f.from)
	if err != nil {
		return err
	}
	to, err := f.to.one()
	if err != nil {
		return err
	}
	options := migrate.Options{
		AllowPlaintext: f.allowPlaintext, AuthenticatedKeys: f.authenticatedKeys, DryRun: f.dryRun, DriverTimeout: f.timeout.value,
		Logger: a.console.Logger(), OnProgress: a.showProgress,
	}
	if options.Encryptor, options.Decryptors, err = f.encryptionWithDPAPI(ctx); err != nil {
		return err
	}
	source, err := dataprotection.OpenRepository(ctx, from.url)
	if err != nil {
		return fmt.Errorf("--from: %w", err)
	}
	defer source.Close()
	destination, err := dataprotection.OpenRepository(ctx, to)
	if err != nil {
		return fmt.Errorf("--to: %w", err)
	}
	defer destination.Close()
	return a.runMigration(ctx, f, source, destination, options)
}

func (a *app) runMigration(ctx context.Context, f *migrateFlags, source, destination core.XMLRepository, options migrate.Options) error {
	// The library does not mind, since a program keeps what it migrates into memory.
	inMemory := contract.FactsOf(destination).Location.Kind == contract.Memory
	var shown []core.Finding
	options.OnPlan = func(plan migrate.Plan) error {
		if !f.json {
			a.console.Progress("")
			shown = plan.Warnings
			if err := a.write([]byte(planText(plan))); err != nil {
				return err
			}
		}
		return a.approvePlan(f, plan, inMemory)
	}
	report, runErr := migrate.Run(ctx, source, destination, options)
	a.console.Progress("")
	if inMemory {
		report.Plan.Warnings = append(report.Plan.Warnings, core.Finding{
			Severity: core.SeverityWarning, Code: codes.DestinationInMemory, Subject: report.Plan.Destination,
			Message: "it is this command's own memory, so a copy there is gone when the command ends", Remedy: "Give --to a store that lasts.",
		})
	}

	var refusals []core.Finding
	if stopped, ok := errors.AsType[*migrate.Error](runErr); ok {
		refusals = stopped.Findings
	}
	runErr = migrationError(runErr, report)
	return cmp.Or(runErr, a.writeResult(f.json, describeMigration(report, refusals, runErr), resultText(report, shown, refusals, runErr == nil)))
}

// approvePlan stops a plan that is more likely a slip in --to than meant.
func (a *app) approvePlan(f *migrateFlags, plan migrate.Plan, inMemory bool) error {
	warns := func(code string) bool {
		return slices.ContainsFunc(plan.Warnings, func(w core.Finding) bool { return w.Code == code })
	}
	switch isOne := warns(codes.SameStore); {
	case isOne && plan.MayBeOneStore && plan.Writes() > 0:
		return misconfigured.errorf("--from and --to are one store, and migrate never writes to its source")
	case isOne || inMemory:
		return unverified.errorf("this would leave no second copy of the ring, so keep the source")
	case f.first && plan.MayBeOneStore:
		return withHint(unverified.errorf("nothing shows that --from and --to are two stores, so keep the source"),
			"they may be one server under two names; if an earlier run made this copy, leave out --first")
	}
	sharesKey := false
	for _, step := range plan.Steps {
		sharesKey = sharesKey || step.Kind == migrate.KindKey && step.Action == migrate.ActionPresent
		// Two keys of AWS KMS have one name, so it is not enough to compare the names.
		if step.To != "" && (step.To != step.From || step.Action == migrate.ActionEncrypt) {
			a.console.WarnOnce("an application can use the destination only if it has " + step.To + ", as used for this copy")
		}
	}
	if !sharesKey && !f.yes && warns(codes.RevokedBySource) {
		return withHint(needsFlag.errorf("this would revoke valid keys of the destination for good, and the two rings share no key, so nothing was written"),
			"check --to, which may be another application's ring; give --yes if it is meant")
	}
	return nil
}

var phaseNames = map[migrate.Phase]string{
	migrate.PhasePlan: "Planning", migrate.PhaseWrite: "Writing", migrate.PhaseVerify: "Verifying",
}

func (a *app) showProgress(p migrate.Progress) {
	a.console.Progress(fmt.Sprintf("%s: %d of %d", phaseNames[p.Phase], p.Done, p.Total))
}

// migrationError does not repeat the findings, which are in the output.
func migrationError(err error, report *migrate.Report) error {
	stopped, ok := errors.AsType[*migrate.Error](err)
	switch {
	case ok:
		chosen := classify(err)
		chosen.error = fmt.Errorf("the migration stopped at %s, with %s written", plural(len(stopped.Findings), "problem"), plural(report.Written, "element"))
		return chosen
	case errors.Is(err, core.ErrEmptyRing):
		return withHint(err, "check --from")
	case err != nil && report.Written > 0:
		return withHint(err, plural(report.Written, "element")+" got there; the same command adds the rest")
	}
	return err
}
