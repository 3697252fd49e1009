package migrate

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// After this many outages in a row a vault is left alone, or a thousand keys
// would each wait for their own timeout.
const maxOutages = 3

// secrets is the encryptor and the decryptors, each within the run's limits.
type secrets struct {
	encryptor  keyxml.Encryptor
	own        keyxml.Decryptors // the encryptor, if it decrypts
	decryptors keyxml.Decryptors
	// authenticated means that only authenticated keys are opened.
	authenticated bool

	mu      sync.Mutex
	outages map[string][]error // the latest in a row, by what was called
}

func newSecrets(options Options, limits *drivercall.Limits) *secrets {
	s := &secrets{decryptors: limits.Decryptors(keyxml.DecryptorsOf(options.Decryptors)), outages: map[string][]error{}}
	s.authenticated = options.AuthenticatedKeys
	if options.Encryptor != nil {
		s.encryptor = limits.Encryptor(options.Encryptor)
	}
	if own, ok := options.Encryptor.(core.XMLDecryptor); ok {
		s.own = limits.Decryptors(keyxml.Decryptors{own})
	}
	return s
}

// guarded makes a call unless that vault has stopped answering.
func guarded[T any](ctx context.Context, s *secrets, vault string, call func(context.Context) (T, error)) (value T, err error) {
	s.mu.Lock()
	outages := s.outages[vault]
	s.mu.Unlock()
	if len(outages) >= maxOutages {
		return value, fmt.Errorf("not tried, after this failure for another: %w", outages[len(outages)-1])
	}

	value, err = call(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	if errors.Is(err, core.ErrUnavailable) {
		s.outages[vault] = append(s.outages[vault], err)
	} else {
		delete(s.outages, vault)
	}
	return value, err
}

// opened is an element with its secrets in the clear.
type opened struct {
	body *xmldoc.Node
	// material identifies the content. For a key it covers the descriptor alone.
	material xmldoc.Digest
	key      *payload.Key // nil if it is no key, or for the reason in unusable
	unusable error
	revealed *keyxml.Key
}

// open decrypts an element, once.
func (s *secrets) open(ctx context.Context, it *item) (*opened, error) {
	it.openOnce.Do(func() {
		if !it.encrypted {
			it.opened, it.openErr = s.reveal(ctx, it)
			return
		}
		it.opened, it.openErr = guarded(ctx, s, "open "+it.atRest(), func(ctx context.Context) (*opened, error) {
			return s.reveal(ctx, it)
		})
	})
	return it.opened, it.openErr
}

func (s *secrets) reveal(ctx context.Context, it *item) (*opened, error) {
	if s.authenticated && it.Key != nil && it.Key.Unauthenticated() != nil {
		return nil, it.Key.Unauthenticated()
	}
	o := &opened{}
	var err error
	if o.body, err = keyxml.Reveal(ctx, it.body, slices.Concat(s.own, s.decryptors)); err != nil {
		return nil, err
	}
	if it.Key == nil {
		o.material = o.body.Digest()
		return o, nil
	}

	plain, err := keyxml.Parse(o.body.Bytes())
	if err != nil || plain.Key == nil {
		return nil, errors.New("once decrypted, it is no longer a key")
	}
	o.material, o.revealed = plain.Key.Descriptor, plain.Key
	// A provider reads the algorithms from the key as it is stored.
	if _, o.unusable = it.Key.Suite(); o.unusable == nil {
		o.key, o.unusable = plain.Key.Open(ctx, nil)
	}
	return o, nil
}

// sameAs compares keys by what they do, since two versions of .NET describe
// one key in different words.
func (o *opened) sameAs(other *opened) bool {
	if o.key != nil && other.key != nil {
		return payloadCrosses(o.key, other.key)
	}
	return o.material == other.material
}

func payloadCrosses(from, to *payload.Key) bool {
	purposes, plaintext := []string{"dataprotection/migrate", "verify"}, []byte(rand.Text())
	got, ok := to.Bind(purposes).Open(nil, from.Bind(purposes).Seal(nil, plaintext))
	return ok && bytes.Equal(got, plaintext)
}
