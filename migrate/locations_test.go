package migrate_test

import (
	"errors"
	"path/filepath"
	"slices"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/filesystem"
)

// located is a store that gives any location, as the built-in drivers give theirs.
type located struct {
	core.XMLRepository
	at contract.Location
}

func (located) String() string { return "there" }

func init() {
	contract.Describe(func(l located) contract.Facts { return contract.Facts{Location: l.at} })
}

func TestADestinationThatHarmsTheSourceOrIsNoSecondCopy(t *testing.T) {
	key := newKey(day)
	under := func(prefix, region string) contract.Location {
		return contract.Location{Kind: "bucket", Region: region, Name: prefix, Prefix: true}
	}
	for name, test := range map[string]struct {
		from, to contract.Location
		holds    []core.Element
		want     error
		code     string
	}{
		"the source":                  {under("shop/", ""), under("shop/", ""), []core.Element{key}, nil, "same-store"},
		"a folder of the source":      {under("shop/", ""), under("shop/backup/", ""), nil, core.ErrMisconfigured, "destination-inside-source"},
		"a longer prefix":             {under("keys", ""), under("keys-kms/", ""), nil, core.ErrMisconfigured, "destination-inside-source"},
		"one that reads the source":   {under("shop/backup/", ""), under("shop/", ""), []core.Element{key}, nil, "same-store"},
		"a neighbour":                 {from: under("keys/", ""), to: under("keys-kms/", "")},
		"another region, on a rerun":  {from: under("shop/", "eu"), to: under("shop/", "us"), holds: []core.Element{key}},
		"alike, but it lacks the key": {from: under("shop/", ""), to: under("shop/", "us")},
	} {
		t.Run(name, func(t *testing.T) {
			to := storeOf(test.holds...)
			report, err := migrate.Run(t.Context(), located{readOnly{t, storeOf(key)}, test.from}, located{to, test.to}, migrate.Options{})
			if test.want == nil {
				if err != nil || report.Verified != (test.code == "") || report.Plan.MayBeOneStore != (test.holds != nil) {
					t.Errorf("got %+v, %v", report, err)
				}
				if warned := slices.ContainsFunc(report.Plan.Warnings, func(w core.Finding) bool { return w.Code == "same-store" }); warned != (test.code != "") {
					t.Errorf("got the warnings %+v", report.Plan.Warnings)
				}
				return
			}
			refusal, ok := errors.AsType[*migrate.Error](err)
			if !ok || !errors.Is(err, test.want) || report.Verified || len(contents(to)) != len(test.holds) {
				t.Fatalf("got %+v, %v", report, err)
			}
			wantFindings(t, refusal.Findings, test.code+" there")
		})
	}
}

func TestTheBuiltInStoresAreRecognised(t *testing.T) {
	dir, inMemory := t.TempDir(), storeOf(newKey(day))
	if report, err := migrate.Run(t.Context(), inMemory, filesystem.New(dir), migrate.Options{}); err != nil || !report.Verified {
		t.Fatalf("got %+v, %v", report, err)
	}
	for from, to := range map[core.XMLRepository]core.XMLRepository{inMemory: inMemory, filesystem.New(dir): filesystem.New(dir + "/.")} {
		report := must.Get(migrate.Run(t.Context(), from, to, migrate.Options{}))
		wantFindings(t, report.Plan.Warnings, "same-store "+report.Plan.Destination)
		if !report.Plan.MayBeOneStore || report.Verified || report.Written > 0 || !report.Keys[0].Opened {
			t.Errorf("%v: got %+v", from, report)
		}
	}
	inside := filesystem.New(filepath.Join(dir, "backup"))
	report := must.Get(migrate.Run(t.Context(), filesystem.New(dir), inside, migrate.Options{}))
	wantFindings(t, report.Plan.Warnings, "destination-inside-source "+inside.String())
}

func TestARunOntoItselfLiftsANestedRing(t *testing.T) {
	key := newKey(day)
	store := storeOf(core.Element{Name: "blob", XML: slices.Concat([]byte("<repository>"), key.XML, []byte("</repository>"))})
	for _, want := range []int{1, 0} {
		if report := must.Get(migrate.Run(t.Context(), store, store, migrate.Options{})); report.Written != want || report.Verified {
			t.Errorf("got %+v, want %d written", report, want)
		}
	}
}

func TestAGapThatBothSidesMeetIsReportedOnce(t *testing.T) {
	pending := newKey(-day)
	report := must.Get(migrate.Run(t.Context(), storeOf(newKey(2*day), pending, revoke(pending, "")), storeOf(newKey(day)), migrate.Options{}))
	if gaps := slices.DeleteFunc(report.Plan.Warnings, func(w core.Finding) bool { return w.Code != "no-successor" }); len(gaps) != 1 {
		t.Errorf("got %+v", gaps)
	}
}
