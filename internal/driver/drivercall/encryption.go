package drivercall

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// Encryptor returns the encryptor within the limits, on a budget of its own.
func (l *Limits) Encryptor(encryptor keyxml.Encryptor) keyxml.Encryptor {
	return &boundedEncryptor{encryptor, Name(encryptor), l.NewBudget()}
}

type boundedEncryptor struct {
	driver keyxml.Encryptor
	name   string
	budget *Budget
}

func (e *boundedEncryptor) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	type answer struct {
		encrypted     []byte
		decryptorType string
	}
	got, err := Do(ctx, e.budget, func(ctx context.Context) (got answer, err error) {
		got.encrypted, got.decryptorType, err = e.driver.Encrypt(ctx, element)
		return got, err
	})
	return got.encrypted, got.decryptorType, Blame(e.name, err)
}

// Decryptors returns each decryptor within the limits, on a budget of its own.
// Give them to keyxml.Key.Open or keyxml.Reveal.
func (l *Limits) Decryptors(decryptors keyxml.Decryptors) keyxml.Decryptors {
	bounded := make(keyxml.Decryptors, len(decryptors))
	for i, decryptor := range decryptors {
		name := Name(decryptor)
		if l.Authenticated {
			decryptor = keyxml.Authenticating(decryptor)
		}
		bounded[i] = &boundedDecryptor{Decryptor: decryptor, name: name, budget: l.NewBudget()}
	}
	return bounded
}

type boundedDecryptor struct {
	keyxml.Decryptor
	name   string
	budget *Budget

	// The calls that are under way, by their ciphertext. A key whose call hangs gets
	// no other, so that retrying one key cannot use up the budget of all.
	calls sync.Map
}

type decryption struct {
	ctx      context.Context
	returned chan struct{}
}

// A call needs a moment to notice that its context has ended, as just after a pause.
const returnWait = 250 * time.Millisecond

var errStillDecrypting = fmt.Errorf("%w: an earlier call for this key has still not returned", contract.ErrUnavailable)

func (d *boundedDecryptor) Decrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	element, err := Do(ctx, d.budget, func(ctx context.Context) ([]byte, error) {
		secret, this := string(encrypted), decryption{ctx, make(chan struct{})}
		for {
			other, busy := d.calls.LoadOrStore(secret, this)
			if !busy {
				break
			}
			if other := other.(decryption); wait.For(ctx, other.returned, returnWait) != nil && cmp.Or(other.ctx.Err(), ctx.Err()) != nil {
				return nil, errStillDecrypting
			}
		}
		defer close(this.returned)
		defer d.calls.Delete(secret)
		return d.Decryptor.Decrypt(ctx, encrypted, decryptorType)
	})
	return element, Blame(d.name, err)
}
