package core

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dataprotection/dataprotection/internal/format/payload"
)

// A Protector protects and unprotects for one chain of purposes. A payload
// opens only under the same application name and the same purposes, compared
// byte for byte.
//
// It is safe for concurrent use, and is fastest when kept. Its methods use
// their context only in the rare case that they wait for the store or a vault.
// After the process was frozen or suspended, a call first waits up to a second
// for the store, whatever its context says, since its key may have been revoked.
type Protector struct {
	provider *Provider
	purposes []string
	// Most calls are under one key, and most protectors never see a second.
	latest atomic.Pointer[binding]
	others atomic.Pointer[sync.Map] // *payload.Key to *binding
}

// A binding is a key with a protector's purposes worked in.
type binding struct {
	key     *payload.Key
	current *payload.Cipher
	earlier []*payload.Cipher // one for each earlier application name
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
	s, err := p.provider.forProtecting(ctx)
	if err != nil {
		return dst, err
	}
	return p.bind(s.material(), true).current.Seal(dst, plaintext), nil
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
	return p.open(ctx, dst, payload, false, nil)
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
	var info PayloadInfo
	plaintext, err := p.open(ctx, nil, sealed, acceptRevoked, &info)
	return plaintext, info, err
}

// open returns dst with an error. Without one it fills in info, unless that is nil.
func (p *Protector) open(ctx context.Context, dst, sealed []byte, acceptRevoked bool, info *PayloadInfo) ([]byte, error) {
	id, ok := payload.KeyID(sealed)
	if !ok {
		return dst, ErrNotPayload
	}
	s, key, err := p.provider.forPayload(ctx, id, acceptRevoked)
	if err != nil {
		return dst, err
	}
	for i, material := range s.Secret(key).Materials {
		b := p.bind(material, key == s.preferred && i == 0)
		plaintext, ok := b.current.Open(dst, sealed)
		current := ok
		for j := 0; !ok && j < len(b.earlier); j++ {
			plaintext, ok = b.earlier[j].Open(dst, sealed)
		}
		if !ok {
			continue
		}
		if info != nil {
			*info = PayloadInfo{KeyID: KeyID(id), Revoked: key.Revoked, Reprotect: !current || key != s.preferred}
		}
		return plaintext, nil
	}
	return dst, ErrInvalidPayload
}

func (p *Protector) bind(key *payload.Key, isDefault bool) *binding {
	if b := p.latest.Load(); b != nil && b.key == key {
		return b
	}
	if isDefault {
		b := p.newBinding(key)
		p.latest.Store(b)
		return b
	}
	if p.others.Load() == nil {
		p.others.CompareAndSwap(nil, &sync.Map{})
	}
	others := p.others.Load()
	b, ok := others.Load(key)
	if !ok {
		b, _ = others.LoadOrStore(key, p.newBinding(key))
	}
	return b.(*binding)
}

func (p *Protector) newBinding(key *payload.Key) *binding {
	under := func(applicationName string) *payload.Cipher {
		if applicationName == "" {
			return key.Bind(p.purposes)
		}
		return key.Bind(slices.Concat([]string{applicationName}, p.purposes))
	}
	b := &binding{key: key, current: under(p.provider.config.applicationName)}
	for _, name := range p.provider.config.earlierNames {
		b.earlier = append(b.earlier, under(name))
	}
	return b
}
