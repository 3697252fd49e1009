package awsssm_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/migrate"
)

// These run the real SDK and provider on a simulated clock, and count requests.

const (
	readQuota  = 40 // a second
	writeQuota = 3
)

func simulate(t *testing.T, keys int, test func(ring)) {
	synctest.Test(t, func(t *testing.T) {
		r := ring{t, testaws.Simulated(t), "/shop/keys"}
		r.fill(keys)
		r.account.TakeCounts()
		test(r)
	})
}

// start opens providers evenly over one second, and returns when all are up.
func (r ring) start(instances int) []*core.Provider {
	providers := make([]*core.Provider, instances)
	var group sync.WaitGroup
	var failures atomic.Int32
	for i := range providers {
		store := r.open()
		group.Go(func() {
			time.Sleep(time.Second * time.Duration(i) / time.Duration(instances))
			provider, err := core.Open(r.Context(), store, core.WithApplicationName("shop"), testaws.Quiet)
			if err != nil {
				if failures.Add(1) == 1 {
					r.Error(err)
				}
				return
			}
			providers[i] = provider
			r.Cleanup(func() { provider.Close() })
		})
	}
	group.Wait()
	if failures.Load() > 0 {
		r.Fatalf("%d of %d instances did not start", failures.Load(), instances)
	}
	return providers
}

func TestAFleetStartsUnderThrottling(t *testing.T) {
	simulate(t, 40, func(r ring) {
		r.account.Inject(testaws.Quota(get, readQuota))
		began := time.Now()
		r.start(300)
		took, least := time.Since(began), 300*4/readQuota*time.Second
		r.Logf("up in %v, where the quota allows %v; %v", took, least, r.account.TakeCounts())
		if took > 2*least {
			r.Error("that is too slow")
		}
	})
}

func TestAThrottledFleetMakesOneKey(t *testing.T) {
	simulate(t, 0, func(r ring) {
		lift := r.account.Inject(testaws.Quota(get, readQuota))
		r.account.Inject(testaws.Quota(put, writeQuota))
		began := time.Now()
		providers := r.start(300)
		r.Logf("up in %v; %v", time.Since(began), r.account.TakeCounts())
		lift()
		sealed, err := providers[0].Protector("p").Protect(r.Context(), nil)
		r.must(err)
		for _, provider := range providers {
			_, err := provider.Protector("p").Unprotect(r.Context(), sealed)
			r.must(err)
		}
		if elements, err := r.open().Elements(r.Context()); err != nil || len(elements) != 1 {
			r.Errorf("got %d keys and %v", len(elements), err)
		}
	})
}

// Instances do not affect each other here, so 20 stand for 1,000.
func TestARunningFleetKeepsToItsShareOfTheQuota(t *testing.T) {
	const instances, period = 20, 5 * time.Hour
	for _, test := range []struct {
		name   string
		invent bool
		share  float64 // of the quota
	}{{"undisturbed", false, 0.25}, {"with invented key ids", true, 0.8}} {
		simulate(t, 40, func(r ring) {
			providers := r.start(instances)
			sealed, err := providers[0].Protector("p").Protect(r.Context(), nil)
			r.must(err)
			r.account.TakeCounts()
			for end := time.Now().Add(period); time.Now().Before(end); time.Sleep(10 * time.Second) {
				for i := 0; test.invent && i < instances; i++ {
					rand.Read(sealed[4:20])
					if _, err := providers[i].Protector("p").Unprotect(r.Context(), sealed); !errors.Is(err, core.ErrKeyNotFound) {
						r.Fatal(err)
					}
				}
			}
			counts := r.account.TakeCounts()
			if counts[testaws.DecryptedValue] > 0 {
				r.Errorf("%s: an unchanged ring cost %v", test.name, counts)
			}
			rate := float64(counts[get]) * 1000 / instances / period.Seconds()
			r.Logf("%s: %.1f requests a second for 1,000 instances", test.name, rate)
			if rate == 0 || rate >= readQuota*test.share {
				r.Errorf("want under %v of the quota", test.share)
			}
		})
	}
}

func TestOnlyAChangedRingIsDecrypted(t *testing.T) {
	simulate(t, 39, func(r ring) {
		store := r.open()
		read := func(when string, elements, requests, decrypted int) {
			r.Helper()
			got, err := store.Elements(r.Context())
			r.must(err)
			counts := r.account.TakeCounts()
			r.Logf("%s: %v", when, counts)
			if len(got) != elements || counts[get] != requests || counts[testaws.DecryptedValue] != decrypted ||
				slices.ContainsFunc(got, func(e core.Element) bool { return e.XML[0] != '<' }) {
				r.Errorf("%s: got %d elements, want %d in XML, from %d requests that decrypt %d", when, len(got), elements, requests, decrypted)
			}
		}
		read("at the start", 39, 4, 39)
		read("unchanged", 39, 4, 0)
		r.plant("a-revocation", "<revocation/>", secure)
		read("changed", 40, 8, 40)
		read("unchanged again", 40, 4, 0)
	})
}

func TestALostKMSRightIsReported(t *testing.T) {
	simulate(t, 3, func(r ring) {
		store := r.open()
		_, err := store.Elements(r.Context())
		r.must(err)
		r.account.Inject(func(c *testaws.Call) *testaws.Reply {
			if bytes.Contains(c.Content, []byte(`"WithDecryption":true`)) {
				return c.Deny()
			}
			return nil
		})
		if codes := testaws.Codes(r, store); codes != "unknown ssm-parameters-unknown" {
			r.Errorf("got the findings %q", codes)
		}
		r.plant("a-revocation", "<revocation/>", secure)
		_, err = store.Elements(r.Context())
		testaws.WantError(r, err, core.ErrDenied)
	})
}

func TestMigrationIsLinear(t *testing.T) {
	for _, keys := range []int{50, 200, 800} {
		simulate(t, 0, func(r ring) {
			report, err := migrate.Run(r.Context(), testaws.InMemory(r, testaws.Keys(keys)...), r.open(), migrate.Options{})
			r.must(err)
			counts := r.account.TakeCounts()
			r.Logf("%d keys: %v", keys, counts)
			if !report.Verified || counts[put] != keys || counts[get] > keys/2 {
				r.Errorf("verified: %v", report.Verified)
			}
		})
	}
}

func TestMigrationWaitsOutThrottling(t *testing.T) {
	simulate(t, 0, func(r ring) {
		r.account.Inject(testaws.Quota(put, writeQuota))
		began := time.Now()
		report, err := migrate.Run(r.Context(), testaws.InMemory(r, testaws.Keys(100)...), r.open(), migrate.Options{})
		r.must(err)
		r.Logf("100 keys in %v: %v", time.Since(began), r.account.TakeCounts())
		if elements, err := r.open().Elements(r.Context()); err != nil || len(elements) != 100 || !report.Verified {
			r.Errorf("got %d keys and %v", len(elements), err)
		}
	})
}

func TestThrottlingIsReportedBeforeTheDeadline(t *testing.T) {
	for _, served := range []int32{0, 2} {
		simulate(t, 40, func(r ring) {
			var calls atomic.Int32
			lift := r.account.Inject(func(c *testaws.Call) *testaws.Reply {
				if calls.Add(1) > served {
					return testaws.Throttle(c)
				}
				return nil
			})
			ctx, cancel := context.WithTimeout(r.Context(), 10*time.Second)
			defer cancel()
			store := r.open()
			_, err := store.Elements(ctx)
			testaws.WantError(r, err, core.ErrThrottled, get)
			r.must(ctx.Err())

			// The next read must not build on pages that have since gone stale.
			lift()
			r.plant("a-revocation", "<revocation/>", secure)
			if elements, err := store.Elements(r.Context()); err != nil || len(elements) != 41 {
				r.Errorf("got %d elements and %v", len(elements), err)
			}
		})
	}
}
