package migrate_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/migrate"
)

// holding puts elements inside another, as .NET does when it appends to a blob.
func holding(outer core.Element, inner ...core.Element) core.Element {
	xml := string(outer.XML)
	end := strings.LastIndex(xml, "</")
	for _, e := range slices.Backward(inner) {
		xml = xml[:end] + string(e.XML) + xml[end:]
	}
	return element(outer.Name, xml)
}

func blob(inner ...core.Element) core.Element {
	return holding(element("blob", "<repository></repository>"), inner...)
}

func TestNestedKeysAndRevocationsAreLiftedOut(t *testing.T) {
	a, b := &box{name: "a"}, &box{name: "b"}
	first, second, revoked := newKey(3*day), newKey(day), newKey(2*day)
	rest := []core.Element{sealed(a, second), revoked, revoke(revoked, "")}
	for name, test := range map[string]struct {
		source []core.Element
		want   int
	}{
		"a downloaded blob":       {[]core.Element{blob(append(rest, first, secretNote("x"))...)}, 5},
		"a key that was the blob": {[]core.Element{holding(first, rest...)}, 4},
		"that key in a blob":      {[]core.Element{blob(holding(first, rest...))}, 4},
		"a blob beside its files": {append([]core.Element{blob(append(rest, first)...), blob(), first}, rest...), 4},
	} {
		for _, options := range []migrate.Options{{}, {Encryptor: b, Decryptors: decryptors{a}}} {
			t.Run(name, func(t *testing.T) {
				from, to := storeOf(test.source...), storeOf()
				report := mustMigrate(t, from, to, options)
				if ring := ringIn(to); len(ring.Entries) != test.want || len(ring.Notices) > 0 || len(report.Keys) != 3 {
					t.Errorf("the destination has %v, with %v", contents(to), ring.Notices)
				}
				for key, want := range map[*core.Element]error{&first: nil, &second: nil, &revoked: core.ErrKeyRevoked} {
					if err := unprotect(t, to, payloadUnder(t, *key), a, b); !errors.Is(err, want) {
						t.Errorf("%v: got %v, want %v", key, err, want)
					}
				}
				mustMigrate(t, from, readOnly{t, to}, options)
			})
		}
	}
}

func TestDamageInsideABlobStopsTheRun(t *testing.T) {
	key := newKey(day)
	for _, inner := range []core.Element{edited(revoke(key, ""), idOf(key), "nonsense"), keyWithID(keyOf(key).ID, day)} {
		mustRefuse(t, storeOf(key, blob(inner)), storeOf(), migrate.Options{}, core.ErrDamaged)
	}
}

func TestAKeyThatTheDestinationHoldsNestedIsNotPresent(t *testing.T) {
	key := newKey(day)
	to := storeOf(blob(key))
	wantFindings(t, mustMigrate(t, storeOf(key), to, migrate.Options{}).Plan.Warnings, "nested-ring blob")
	if err := unprotect(t, to, payloadUnder(t, key)); err != nil {
		t.Error(err)
	}
}

func TestASourceWithNoKeyIsNotVerified(t *testing.T) {
	skipped := edited(newKey(day), "<creationDate>", "<creationDate>x")
	for _, e := range []core.Element{element("web.config", "<configuration/>"), revokeAll(day), blob(), skipped} {
		mustRefuse(t, storeOf(e), storeOf(), migrate.Options{}, core.ErrEmptyRing)
	}
}

func TestAKeyThatTheDestinationRevokesIsNotSaidToOpen(t *testing.T) {
	key := newKey(day)
	report := mustMigrate(t, storeOf(key), storeOf(revoke(key, "")), migrate.Options{})
	if result := report.Keys[0]; result.Opened || !result.Revoked || !strings.Contains(result.Reason, "revokes") {
		t.Errorf("got %+v", result)
	}
}

func TestARevokedKeyThatNothingOpensIsCopiedAsItIs(t *testing.T) {
	a, lost := &box{name: "a"}, &box{name: "lost"}
	current, old := newKey(day), newKey(9*day)
	stored := sealed(lost, old)
	for _, revocation := range []core.Element{revoke(old, ""), revokeAll(5 * day)} {
		for _, options := range []migrate.Options{{Encryptor: a}, {AllowPlaintext: true, Decryptors: decryptors{a}}} {
			from, to := storeOf(sealed(a, current), stored, revocation), storeOf()
			for _, action := range []migrate.Action{migrate.ActionCopy, migrate.ActionPresent} {
				report := mustMigrate(t, from, to, options)
				wantFindings(t, report.Plan.Warnings, "revoked-key-not-opened "+idOf(old))
				if report.Plan.Steps[2].Action != action || !holds(to, stored.XML) || report.Keys[1].Opened || !report.Keys[0].Opened {
					t.Errorf("want %s: %+v", action, report)
				}
			}
			if err := unprotect(t, to, payloadUnder(t, old), a, lost); !errors.Is(err, core.ErrKeyRevoked) {
				t.Errorf("under the revoked key: %v", err)
			}
		}
	}
}

func TestARevokedKeyThatCannotBeComparedIsLeftAsItIs(t *testing.T) {
	b, lost := &box{name: "b"}, &box{name: "lost"}
	old := newKey(9 * day)
	before, after := storeOf(sealed(lost, old), revoke(old, "")), storeOf()
	mustMigrate(t, before, after, migrate.Options{Encryptor: b, Decryptors: decryptors{lost}})
	for from, to := range map[core.XMLRepository]core.XMLRepository{before: after, after: before} {
		for _, options := range []migrate.Options{{}, {Encryptor: b}} {
			report := mustMigrate(t, from, readOnly{t, to}, options)
			if !slices.ContainsFunc(report.Plan.Warnings, func(f core.Finding) bool { return f.Code == "revoked-key-not-opened" }) || report.Keys[0].Opened {
				t.Errorf("got %+v", report)
			}
		}
	}
}

func TestAnOutageIsNoReasonToLeaveARevokedKeyUnopened(t *testing.T) {
	old := newKey(day)
	down := &box{name: "a", onUnwrap: func([]byte) ([]byte, error) { return nil, core.ErrUnavailable }}
	options := migrate.Options{Encryptor: &box{name: "b"}, Decryptors: decryptors{down}}
	mustRefuse(t, storeOf(sealed(down, old), revoke(old, "")), storeOf(), options, core.ErrUnavailable)
}

func TestAVaultThatThrottlesIsWaitedFor(t *testing.T) {
	vault := testvault.Start(t)
	key, to := newKey(day), storeOf()
	vault.Throttle(1, "1")
	mustMigrate(t, storeOf(key), to, migrate.Options{Encryptor: vaultKey(vault, testvault.Key)})
	if err := unprotect(t, to, payloadUnder(t, key), vaultKey(vault, testvault.Key)); err != nil || vault.Calls().Wraps != 2 {
		t.Errorf("after %+v: %v", vault.Calls(), err)
	}
}

func TestWarnsOfACopyThatNeedsAnotherDecryptor(t *testing.T) {
	a, key := &box{name: "a"}, newKey(day)
	report := mustMigrate(t, storeOf(key), storeOf(sealed(a, key)), migrate.Options{Decryptors: decryptors{a}})
	wantFindings(t, report.Plan.Warnings, "encrypted-differently "+idOf(key))
}

func TestAnApplicationsOwnDecryptorTakesGoCode(t *testing.T) {
	findings := mustRefuse(t, storeOf(sealed(&box{}, newKey(day))), storeOf(), migrate.Options{AllowPlaintext: true}, core.ErrKeyUnusable)
	if remedy := findings[0].Remedy; !strings.Contains(remedy, "in Go") || strings.Contains(remedy, "--decryptor") {
		t.Errorf("the remedy is %q", remedy)
	}
}
