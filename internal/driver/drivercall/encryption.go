package drivercall

import (
	"context"
	"crypto/sha256"
	"errors"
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

func (e *boundedEncryptor) String() string { return e.name }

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

	mu sync.Mutex
	// The calls that are under way, by their context. If that has ended the call
	// hangs, and its key gets no other, so that retrying one key cannot use up
	// the budget of all.
	calls map[context.Context]decryption
}

type decryption struct {
	secret   [sha256.Size]byte
	returned chan struct{}
}

// A call needs a moment to notice that its context has ended, as just after a pause.
const returnPatience = 250 * time.Millisecond

func (d *boundedDecryptor) String() string { return d.name }

var errStillDecrypting = fmt.Errorf("%w: an earlier call for this key has still not returned", contract.ErrUnavailable)

func (d *boundedDecryptor) Decrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	secret := sha256.Sum256(encrypted)
	decrypt := func(ctx context.Context) ([]byte, error) {
		for overdue := d.begin(ctx, secret); overdue != nil; overdue = d.begin(ctx, secret) {
			if wait.For(ctx, overdue, returnPatience) != nil {
				return nil, errStillDecrypting
			}
		}
		defer d.end(ctx)
		return d.Decryptor.Decrypt(ctx, encrypted, decryptorType)
	}
	element, err := Do(ctx, d.budget, decrypt)
	if errors.Is(err, ErrPaused) { // which is no fault of the vault's
		element, err = Do(ctx, d.budget, decrypt)
	}
	return element, Blame(d.name, err)
}

// begin records a call, or else returns the channel of the overdue one in its way.
func (d *boundedDecryptor) begin(call context.Context, secret [sha256.Size]byte) (overdue <-chan struct{}) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for ctx, other := range d.calls {
		if other.secret == secret && ctx.Err() != nil {
			return other.returned
		}
	}
	if d.calls == nil {
		d.calls = map[context.Context]decryption{}
	}
	d.calls[call] = decryption{secret, make(chan struct{})}
	return nil
}

func (d *boundedDecryptor) end(call context.Context) {
	d.mu.Lock()
	defer d.mu.Unlock()
	close(d.calls[call].returned)
	delete(d.calls, call)
}
