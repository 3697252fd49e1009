package migrate_test

import (
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/filesystem"
)

type appender = func([]core.Element) error

func TestConcurrentRunsStoreNoDuplicate(t *testing.T) {
	keys := newKeys(150)
	from, dir := storeOf(append(keys, revoke(keys[0], ""), secretNote("x"))...), t.TempDir()
	b, written := &box{name: "b"}, make([]int, 4)
	var planned, runs sync.WaitGroup
	planned.Add(len(written))
	for i := range written {
		runs.Go(func() {
			together := func(migrate.Plan) error { planned.Done(); planned.Wait(); return nil }
			report, err := migrate.Run(t.Context(), from, filesystem.New(dir), migrate.Options{Encryptor: b, OnPlan: together})
			if written[i] = report.Written; err != nil {
				t.Error(err)
			}
		})
	}
	runs.Wait()
	if got := len(contents(filesystem.New(dir))); got != 152 || written[0]+written[1]+written[2]+written[3] != 152 {
		t.Errorf("%d elements, written as %v; want 152", got, written)
	}
}

func TestAConflictWrapsNothingAgain(t *testing.T) {
	b, rivals := &box{name: "b"}, newKeys(3)
	behind := storeOf()
	to := hooked(behind, func(elements []core.Element, store appender) error {
		if len(rivals) > 0 {
			add(behind, sealed(&box{name: "b"}, rivals[0]))
			rivals = rivals[1:]
		}
		return store(elements)
	})
	from := storeOf(newKey(day), newKey(2*day))
	report := mustMigrate(t, from, to, migrate.Options{Encryptor: b})
	if b.wraps.Load() != 2 || len(contents(to)) != 5 {
		t.Errorf("%d wraps and %d elements, want 2 and 5", b.wraps.Load(), len(contents(to)))
	}
	wantFindings(t, report.Plan.Warnings, "default-key-changes "+idOf(contents(from)[0]), "new-key-differs "+idOf(contents(to)[0]))
}

func TestConflictsEndInAnErrorAndLostRepliesInNoDuplicate(t *testing.T) {
	from := storeOf(newKeys(2)...)
	_, err := migrate.Run(t.Context(), from, hooked(storeOf(), func([]core.Element, appender) error { return core.ErrConflict }), migrate.Options{})
	if _, ok := errors.AsType[*core.StoreError](err); !ok || !errors.Is(err, core.ErrConflict) {
		t.Errorf("got %v", err)
	}
	to := hooked(storeOf(), func(elements []core.Element, store appender) error {
		return errors.Join(store(elements), core.ErrConflict)
	})
	if mustMigrate(t, from, to, migrate.Options{Encryptor: &box{}}); len(contents(to)) != 2 {
		t.Errorf("the destination has %v", contents(to))
	}
}

func TestARevocationMadeDuringTheRunIsCarried(t *testing.T) {
	keys := newKeys(200)
	last := keys[len(keys)-1]
	for _, moment := range []migrate.Progress{
		{Phase: migrate.PhasePlan, Done: 200, Total: 200},
		{Phase: migrate.PhaseWrite, Done: 128, Total: 200},
		{Phase: migrate.PhaseVerify, Done: 200, Total: 200},
	} {
		from, to := storeOf(keys...), storeOf()
		revokeOnce := sync.OnceFunc(func() { add(from, revoke(last, "")) })
		report := mustMigrate(t, from, to, migrate.Options{OnProgress: func(p migrate.Progress) {
			if p == moment {
				revokeOnce()
			}
		}})
		position := func(name string) int {
			return slices.IndexFunc(contents(to), func(e core.Element) bool { return e.Name == name })
		}
		revocation := position("revocation-" + idOf(last))
		if revocation < 0 || !report.Keys[199].Revoked || report.Plan.Writes() != 201 {
			t.Errorf("at %+v: position %d, %+v, %d writes", moment, revocation, report.Keys[199], report.Plan.Writes())
		}
		if moment.Phase != migrate.PhaseVerify && revocation > position(last.Name) {
			t.Errorf("at %+v: the key was written before its revocation", moment)
		}
	}
}

func TestARevocationMadeDuringASlowWrapStillGoesFirst(t *testing.T) {
	late, b := newKey(day), &box{name: "b"}
	from, to := storeOf(newKey(2*day)), storeOf()
	b.onWrap = func() error {
		if b.wraps.Load() == 1 {
			add(from, late)
		} else {
			add(from, revoke(late, ""))
		}
		return nil
	}
	mustMigrate(t, from, to, migrate.Options{Encryptor: b})
	if stored := contents(to); len(stored) != 3 || stored[0].Name != "revocation-"+idOf(late) {
		t.Errorf("stored in the order %v", stored)
	}
}

func TestBatchesGrowWithTheRing(t *testing.T) {
	var sizes []int
	to := hooked(storeOf(), func(elements []core.Element, store appender) error {
		sizes = append(sizes, len(elements))
		return store(elements)
	})
	mustMigrate(t, storeOf(append(newKeys(1000), revokeAll(99*day))...), to, migrate.Options{})
	if want := []int{1, 128, 129, 258, 485}; !slices.Equal(sizes, want) {
		t.Errorf("batches of %v, want %v", sizes, want)
	}
}

func TestVerificationCatchesAnUnfaithfulStore(t *testing.T) {
	key := newKey(day)
	revocation := revoke(key, "why")
	forKey := func(change func(core.Element) []core.Element) func(core.Element) []core.Element {
		return func(e core.Element) []core.Element {
			if e.Name == key.Name {
				return change(e)
			}
			return []core.Element{e}
		}
	}
	for name, test := range map[string]struct {
		change  func(core.Element) []core.Element
		subject string
		stored  int
	}{
		"drops a revocation":    {func(core.Element) []core.Element { return nil }, revocation.Name, 0},
		"alters a revocation":   {func(e core.Element) []core.Element { return []core.Element{edited(e, "why", "wh?")} }, revocation.Name, 1},
		"drops a key":           {forKey(func(core.Element) []core.Element { return nil }), idOf(key), 1},
		"stores a key twice":    {forKey(func(e core.Element) []core.Element { return []core.Element{e, e} }), idOf(key), 3},
		"alters the key's bits": {forKey(func(e core.Element) []core.Element { return []core.Element{edited(e, "<value>", "<value>AAAA")} }), idOf(key), 2},
	} {
		t.Run(name, func(t *testing.T) {
			to := hooked(storeOf(), func(elements []core.Element, store appender) error { return store(test.change(elements[0])) })
			report, err := migrate.Run(t.Context(), storeOf(key, revocation), to, migrate.Options{})
			failure, ok := errors.AsType[*migrate.Error](err)
			if !ok || !errors.Is(err, migrate.ErrVerification) || report.Verified || len(contents(to)) != test.stored {
				t.Fatalf("got %v, and the destination has %v", err, contents(to))
			}
			wantFindings(t, failure.Findings, "verification-failed "+test.subject)
		})
	}
}

func TestVerificationDecryptsWhatWasReadBack(t *testing.T) {
	key, to := newKey(day), storeOf()
	b := &box{name: "b"}
	b.onUnwrap = func(plaintext []byte) ([]byte, error) {
		if len(contents(to)) > 0 {
			return edited(core.Element{XML: plaintext}, "<value>", "<value>AAAA").XML, nil
		}
		return plaintext, nil
	}
	if _, err := migrate.Run(t.Context(), storeOf(key), to, migrate.Options{Encryptor: b}); !errors.Is(err, migrate.ErrVerification) {
		t.Errorf("got %v", err)
	}
}
