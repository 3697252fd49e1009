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
	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/timetext"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/redact"
)

type checkFlags struct {
	ringFlags
	horizon      optional[time.Duration]
	failOn       optional[core.Severity]
	dotNet, json bool
}

// checkJSON is the output of check --json.
type checkJSON struct {
	Store        string              `json:"store"`
	Time         time.Time           `json:"time"`
	Passed       bool                `json:"passed"`
	Ring         *check.Ring         `json:"ring,omitempty"` // absent if the store could not be read
	WrappingKeys []check.WrappingKey `json:"wrappingKeys,omitempty"`
	Findings     []core.Finding      `json:"findings"`
}

var severities = []core.Severity{core.SeverityUnknown, core.SeverityWarning, core.SeverityError} // least first

func parseSeverity(text string) (core.Severity, error) {
	if !slices.Contains(severities, core.Severity(text)) {
		return "", errors.New("write unknown, warning or error")
	}
	return core.Severity(text), nil
}

func (a *app) checkCommand() *cobra.Command {
	f := checkFlags{failOn: optional[core.Severity]{value: core.SeverityWarning}}
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Report what is wrong with a ring, or soon will be",
		Long: `Check examines a ring, its store and its encryptor, and prints each finding with
its remedy. Give it the encryptor and the decryptors that the application has.
It writes nothing, and exits with 41 for errors and 40 for warnings alone.`,
		Example: `  dpctl check --store env:RING --encryptor cert:ring.pfx --fail-on error`,
	}
	f.bind(cmd, "encryptor", "decryptor", "allow-plaintext")
	flags := cmd.Flags()
	flags.Lookup("existing-ring").Hidden = true // an empty ring is always a finding
	flags.Lookup("encryptor").Usage = "encrypt and decrypt a throwaway value with this `URL`, and open keys with it"
	flags.Lookup("allow-plaintext").Usage = "unencrypted keys are meant, and are no finding"
	flags.Lookup("timeout").Usage = timeoutHelp("30s")
	f.horizon.bind(cmd, "horizon", timetext.ParseDuration, "the `DURATION` ahead for which the ring must have a default key (default 1d)")
	f.failOn.bind(cmd, "fail-on", parseSeverity, "the least `SEVERITY` that fails: unknown, warning or error (default warning)")
	completeWith(cmd, "fail-on", "unknown", "warning", "error")
	flags.BoolVar(&f.dotNet, "dotnet", false, ".NET shares the ring, so what only it would fail on is an error")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	return a.action(cmd, func(ctx context.Context) error { return a.check(ctx, &f) })
}

func (a *app) check(ctx context.Context, f *checkFlags) error {
	place, err := a.locateRing(&f.ringFlags)
	if err != nil {
		return err
	}
	if place.encryptor != "" {
		f.encryptor.values = []string{place.encryptor}
	}
	encryptor, decryptors, err := f.encryptionWithDPAPI(ctx)
	if err != nil {
		return err
	}
	repository, err := dataprotection.OpenRepository(ctx, place.url)
	if err != nil {
		return err
	}
	defer repository.Close()
	report := check.Run(ctx, repository, check.Options{
		Encryptor: encryptor, Decryptors: decryptors, AllowPlaintext: f.allowPlaintext, DotNet: f.dotNet, AuthenticatedKeys: f.authenticatedKeys,
		Horizon: f.horizon.value, DriverTimeout: f.timeout.value, Logger: a.console.Logger(),
	})

	verdict := verdictOn(report, f.failOn.value)
	described := checkJSON{report.Store, report.Time, verdict == nil, report.Ring, report.WrappingKeys, report.Findings}
	text := findingsText(report.Findings) + wrappingKeysText(report) + checkSummary(report)
	return cmp.Or(a.writeResult(f.json, described, console.Fit(a.stdout, text)), verdict)
}

func verdictOn(report *check.Report, failOn core.Severity) error {
	switch worst := report.Worst(); {
	case worst == core.SeverityError:
		return checkErrors.errorf("the check failed")
	case slices.Index(severities, worst) >= slices.Index(severities, failOn):
		return withHint(checkWarnings.errorf("the check found risks"), "with --fail-on error, only errors fail it")
	}
	return nil
}

func wrappingKeysText(report *check.Report) string {
	if len(report.WrappingKeys) == 0 {
		return ""
	}
	text := "Keep these, since keys that are not revoked are encrypted with them:\n"
	for _, w := range report.WrappingKeys {
		text += "  " + redact.Line(w.Name) + "\n    for " + plural(len(w.Keys), "key")
		if !w.Named {
			text += " (not named, or not seen to work)"
		}
		text += "\n"
	}
	if report.Worst() == core.SeverityError {
		text += "Until the errors are mended, the ring may need others too.\n"
	}
	if report.Ring != nil && report.Ring.Revocations > 0 {
		text += "Keep those of revoked keys too, until their stored payloads are reprotected.\n"
	}
	return text + "\n"
}

func checkSummary(report *check.Report) string {
	text := redact.Line(report.Store) + ": "
	if r := report.Ring; r != nil {
		text += plural(r.Keys, "key") + ", " + plural(r.Revocations, "revocation") + ", "
	}
	text += plural(len(report.Findings), "finding") + ".\n"
	if r := report.Ring; r != nil && r.DefaultKey != nil {
		text += fmt.Sprintf("The default key is %s, until %s.\n", r.DefaultKey, formatTime(r.DefaultKeyExpiration))
	}
	return text
}
