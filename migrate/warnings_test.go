package migrate_test

import (
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/migrate"
)

func TestWarnings(t *testing.T) {
	older, newer := newKey(10*day), newKey(day)
	pending, imminent := newKey(-2*day), newKey(-day/2)
	dpapi := edited(sealed(&box{}, newKey(day)), "Test.Box", "Microsoft.AspNetCore.DataProtection.XmlEncryption.DpapiXmlDecryptor")
	type ring = []core.Element
	for name, test := range map[string]struct {
		from, to ring
		want     []string
	}{
		"an empty destination":            {ring{older, newer, revokeAll(5 * day)}, nil, nil},
		"the source's default wins":       {ring{newer}, ring{older}, []string{"default-key-changes " + idOf(older)}},
		"the destination's default wins":  {ring{older}, ring{newer}, []string{"default-key-changes " + idOf(older)}},
		"the source revokes a shared key": {ring{older, newer, revokeAll(5 * day)}, ring{older, newer}, []string{"revoked-by-source " + idOf(older)}},
		"the source's revoke-all": {ring{newer, revokeAll(5 * day)}, ring{older},
			[]string{"revoked-by-source " + idOf(older), "default-key-changes " + idOf(older)}},
		"the destination's revoke-all":       {ring{older, newer}, ring{revokeAll(5 * day)}, []string{"revoked-by-destination " + idOf(older)}},
		"a revoked successor arrives":        {ring{older, pending, revoke(pending, "")}, ring{older}, []string{"no-successor " + idOf(older)}},
		"a gap that the source had":          {ring{older, pending, revoke(pending, "")}, nil, nil},
		"a successor arrives":                {ring{older, pending}, ring{older}, nil},
		"a successor is due at once":         {ring{older, imminent}, ring{older}, []string{"default-key-changes " + idOf(imminent)}},
		"a successor under other encryption": {ring{older, sealed(&box{}, pending)}, ring{older}, []string{"new-key-differs " + idOf(pending)}},
		"no default is left": {ring{older, newer}, ring{revoke(newer, "")},
			[]string{"revoked-by-destination " + idOf(newer), "default-key-changes " + idOf(newer)}},
		"a revoke-all in the future": {ring{newer, revokeAll(-day)}, nil, []string{"future-revocation " + ticks.Format(start.Add(day))}},
		"a duplicate in both":        {ring{newer, newer}, ring{newer, newer}, []string{"duplicate-key " + newer.Name, "breaks-dotnet " + newer.Name}},
		"a nested revocation":        {ring{older, newer, blob(revoke(older, ""))}, nil, []string{"nested-ring blob", "revocation-takes-effect " + idOf(older)}},
		"DPAPI":                      {ring{dpapi}, nil, []string{"tied-to-dpapi " + idOf(dpapi)}},
		"a blob saved as a file": {ring{element("keys", "<repository>"+string(newer.XML)+"</repository>")}, nil,
			[]string{"nested-ring keys"}},
	} {
		t.Run(name, func(t *testing.T) {
			var first migrate.Plan
			options := migrate.Options{OnPlan: func(plan migrate.Plan) error { first = plan; return nil }}
			report := mustMigrate(t, storeOf(test.from...), storeOf(test.to...), options)
			wantFindings(t, first.Warnings, test.want...)
			wantFindings(t, report.Plan.Warnings, test.want...)
		})
	}
}

func TestWarnsOfADestinationWithNoConditionalAppend(t *testing.T) {
	to := storeOf()
	report := mustMigrate(t, storeOf(newKeys(3)...), unconditional{to}, migrate.Options{})
	wantFindings(t, report.Plan.Warnings, "no-conditional-append migrate_test.unconditional")
	if len(contents(to)) != 3 {
		t.Errorf("the destination has %v", contents(to))
	}
}
