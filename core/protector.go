package core

import (
	"context"
	"slices"
	"sync"

	"github.com/dataprotection/dataprotection/internal/payload"
)

// A Protector protects and unprotects for one chain of purposes. A payload
// opens only under the same application name and the same purposes, compared
// byte for byte.
//
// It is safe for concurrent use, and is fastest when kept. Its methods use
// their context only in the rare case that they wait for the store or a vault.
type Protector struct {
	provider *Provider
	purposes []string
	ciphers  sync.Map // *payload.Key to []*payload.Cipher, one for each application name
}

// Protector returns a protector for a chain of purposes. It does no I/O.
func (p *Provider) Protector(purpose string, subPurposes ...string) *Protector {
	return (&Protector{provider: p}).Protector(purpose, subPurposes...)
}

// Protector returns a protector whose chain is this one's and then the given
// purposes. Neither opens the other's payloads.
func (p *Protector) Protector(purpose string, subPurposes ...string) *Protector {
	return &Protector{provider: p.provider, purposes: slices.Concat(p.purposes, []string{purpose}, subPurposes)}
}

// Protect encrypts and authenticates plaintext under the default key.
func (p *Protector) Protect(ctx context.Context, plaintext []byte) ([]byte, error) {
	return p.AppendProtect(ctx, nil, plaintext)
}

// AppendProtect is like [Protector.Protect], and appends the payload to dst.
// The slices may overlap. With an error, it returns dst as it was.
func (p *Protector) AppendProtect(ctx context.Context, dst, plaintext []byte) ([]byte, error) {
	key, err := p.provider.protectingKey(ctx)
	if err != nil {
		return dst, err
	}
	return p.ciphersFor(key)[0].Seal(dst, plaintext), nil
}

// Unprotect checks a payload and returns its plaintext. Its error matches
// [ErrNotPayload], [ErrKeyNotFound], [ErrKeyRevoked], [ErrKeyUnusable],
// [ErrInvalidPayload] or [ErrClosed].
func (p *Protector) Unprotect(ctx context.Context, payload []byte) ([]byte, error) {
	return p.AppendUnprotect(ctx, nil, payload)
}

// AppendUnprotect is like [Protector.Unprotect], and appends the plaintext to
// dst. The slices may overlap. With an error, it returns dst as it was.
func (p *Protector) AppendUnprotect(ctx context.Context, dst, payload []byte) ([]byte, error) {
	result, err := p.open(ctx, dst, payload, false)
	if err != nil {
		return dst, err
	}
	return result.plaintext, nil
}

// PayloadInfo describes a payload that was opened.
type PayloadInfo struct {
	KeyID KeyID
	// Revoked means that anyone who has the key may have forged the payload.
	Revoked bool
	// Reprotect means that a stored payload should be protected again: its key
	// is not the default, or it was made under an earlier application name.
	Reprotect bool
}

// UnprotectWithInfo is like [Protector.Unprotect], and describes the payload.
func (p *Protector) UnprotectWithInfo(ctx context.Context, payload []byte) ([]byte, PayloadInfo, error) {
	return p.openWithInfo(ctx, payload, false)
}

// DangerousUnprotect is like [Protector.UnprotectWithInfo], and accepts a
// revoked key. It is for rescuing stored data whose origin is known by other
// means, and never for anything that a client sent.
func (p *Protector) DangerousUnprotect(ctx context.Context, payload []byte) ([]byte, PayloadInfo, error) {
	return p.openWithInfo(ctx, payload, true)
}

func (p *Protector) openWithInfo(ctx context.Context, sealed []byte, acceptRevoked bool) ([]byte, PayloadInfo, error) {
	result, err := p.open(ctx, nil, sealed, acceptRevoked)
	if err != nil {
		return nil, PayloadInfo{}, err
	}
	preferred := p.provider.current().preferred
	return result.plaintext, PayloadInfo{
		KeyID:     KeyID(result.key.ID),
		Revoked:   result.key.Revoked,
		Reprotect: result.earlierName || preferred == nil || preferred.ID != result.key.ID,
	}, nil
}

type opened struct {
	plaintext   []byte
	key         *ringKey
	earlierName bool
}

func (p *Protector) open(ctx context.Context, dst, sealed []byte, acceptRevoked bool) (opened, error) {
	id, ok := payload.KeyID(sealed)
	if !ok {
		return opened{}, ErrNotPayload
	}
	provider := p.provider
	if provider.backend.clock != nil {
		provider.current() // the refresh timer cannot see an injected clock jump
	}

	var err error
	key := provider.ring.Load().keys[id]
	if key == nil {
		if key, err = provider.lookUp(ctx, id); err != nil {
			return opened{}, err
		}
	}
	if key.Revoked && !acceptRevoked {
		return opened{}, &KeyError{ID: KeyID(id), Err: ErrKeyRevoked}
	}
	master, err := provider.openKey(ctx, key)
	if err != nil {
		return opened{}, err
	}
	for i, cipher := range p.ciphersFor(master) {
		if plaintext, ok := cipher.Open(dst, sealed); ok {
			return opened{plaintext, key, i > 0}, nil
		}
	}
	return opened{}, ErrInvalidPayload
}

func (p *Protector) ciphersFor(key *payload.Key) []*payload.Cipher {
	if cached, ok := p.ciphers.Load(key); ok {
		return cached.([]*payload.Cipher)
	}
	b := p.provider.backend
	ciphers := make([]*payload.Cipher, 0, 1+len(b.earlierNames))
	for _, name := range slices.Concat([]string{b.applicationName}, b.earlierNames) {
		chain := p.purposes
		if name != "" {
			chain = slices.Concat([]string{name}, chain)
		}
		ciphers = append(ciphers, key.Bind(chain))
	}
	p.ciphers.Store(key, ciphers)
	return ciphers
}
