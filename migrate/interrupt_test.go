package migrate_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/faultystore"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/memory"
)

// A fuse blows at one of the points that a run passes, and stays blown.
type fuse struct {
	left atomic.Int32
	blow func() error
}

func (f *fuse) pass() error {
	if f.left.Add(-1) < 0 {
		return f.blow()
	}
	return nil
}

// fused has a point before each read, and on both sides of each element written.
type fused struct {
	store *memory.Repository
	*fuse
}

func (f fused) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := f.Snapshot(ctx)
	return elements, err
}

func (f fused) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	if err := f.pass(); err != nil {
		return nil, "", err
	}
	return f.store.Snapshot(ctx)
}

func (f fused) Store(ctx context.Context, e core.Element) error {
	if err := f.pass(); err != nil {
		return err
	}
	if err := f.store.Store(ctx, e); err != nil {
		return err
	}
	return f.pass()
}

func (f fused) StoreIfUnchanged(ctx context.Context, _ core.Version, elements []core.Element) error {
	for _, e := range elements {
		if err := f.Store(ctx, e); err != nil {
			return err
		}
	}
	return nil
}

func TestInterruptionAtEveryPoint(t *testing.T) {
	a, b := &box{name: "a"}, &box{name: "b"}
	current, revoked, ancient := newKey(day), newKey(2*day), newKey(50*day)
	from := storeOf(sealed(a, current), revoked, sealed(a, ancient), sealed(a, secretNote("x")), sealed(a, secretNote("y")),
		revoke(revoked, ""), revokeAll(40*day))
	protected := payloadUnder(t, current)

	for _, how := range []struct{ reEncrypt, conditional, cancel bool }{
		{false, true, false}, {false, false, false}, {true, true, false}, {true, false, false}, {true, true, true}, {false, false, true},
	} {
		t.Run(fmt.Sprintf("%+v", how), func(t *testing.T) {
			sizes := map[int]bool{}
			for point := int32(0); ; point++ {
				ctx, cancel := context.WithCancel(t.Context())
				f, to := &fuse{blow: func() error { return core.ErrUnavailable }}, storeOf()
				if how.cancel {
					f.blow = func() error { cancel(); return context.Canceled }
				}
				f.left.Store(point)
				var first, second migrate.Options
				if how.reEncrypt {
					passing := func(plaintext []byte) ([]byte, error) { return plaintext, f.pass() }
					first = migrate.Options{Encryptor: &box{name: "b", onWrap: f.pass, onUnwrap: passing}, Decryptors: decryptors{&box{name: "a", onUnwrap: passing}}}
					second = migrate.Options{Encryptor: b, Decryptors: decryptors{a}}
				}
				var destination core.XMLRepository = fused{to, f}
				if !how.conditional {
					destination = unconditional{destination}
				}

				report, err := migrate.Run(ctx, fused{from, f}, destination, first)
				cancel()
				if blown := f.left.Load() < 0; blown != (err != nil) || blown == report.Verified {
					t.Fatalf("point %d: interrupted = %v, verified = %v, error = %v", point, blown, report.Verified, err)
				}
				for _, key := range ringIn(to).Keys {
					if key.ID != keyOf(current).ID && !key.Revoked {
						t.Fatalf("point %d leaves the revoked key %s usable", point, key.ID)
					}
				}
				sizes[len(contents(to))] = true

				mustMigrate(t, from, to, second)
				if err := unprotect(t, to, protected, a, b); err != nil || len(contents(to)) != 7 {
					t.Fatalf("point %d: the rerun leaves %v, and %v", point, contents(to), err)
				}
				if err == nil {
					break
				}
			}
			if len(sizes) != 8 {
				t.Errorf("the destination was left at the sizes %v, want each from 0 to 7", sizes)
			}
		})
	}
}

func TestADriverThatHangsIsLeftBehind(t *testing.T) {
	release := t.Context().Done()
	from, unread, unwritten := storeOf(newKey(day)), faultystore.New(), faultystore.New()
	// Neither heeds its context.
	unread.OnRead(func(_ context.Context, read faultystore.Read) ([]core.Element, core.Version, error) {
		<-release
		return read()
	})
	unwritten.OnWrite(func(context.Context, []core.Element, appender) error { <-release; return nil })
	for name, test := range map[string]struct {
		from, to  core.XMLRepository
		encryptor core.XMLEncryptor
	}{
		"source":    {unread, storeOf(), nil},
		"write":     {from, unwritten.Unconditional(), nil},
		"encryptor": {from, storeOf(), &box{onWrap: func() error { <-release; return nil }}},
		"decryptor": {from, storeOf(), &box{onUnwrap: func(p []byte) ([]byte, error) { <-release; return p, nil }}},
	} {
		_, err := migrate.Run(t.Context(), test.from, test.to, migrate.Options{Encryptor: test.encryptor, DriverTimeout: 50 * time.Millisecond})
		if !errors.Is(err, core.ErrUnavailable) {
			t.Errorf("%s, with a driver timeout: %v", name, err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		_, err = migrate.Run(ctx, test.from, test.to, migrate.Options{Encryptor: test.encryptor})
		if cancel(); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s, with a deadline: %v", name, err)
		}
	}
}
