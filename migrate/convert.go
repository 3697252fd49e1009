package migrate

import (
	"context"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// convert returns an element as it is to be stored.
func (s *secrets) convert(ctx context.Context, it *item, action Action) (*item, error) {
	if action == ActionCopy {
		return it, nil
	}
	plain, err := s.open(ctx, it)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", core.ErrKeyUnusable, err)
	}
	if action == ActionDecrypt {
		converted, err := it.withBody(plain.body)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", core.ErrKeyUnusable, err)
		}
		return converted, nil
	}
	converted, err := s.encrypt(ctx, it, plain)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrEncryptor, err)
	}
	return converted, nil
}

// encrypt also decrypts. A vault that wraps but will not unwrap would
// otherwise fill the destination with keys that nobody can open or replace.
func (s *secrets) encrypt(ctx context.Context, it *item, plain *opened) (*item, error) {
	body, err := s.conceal(ctx, plain.body)
	if err != nil {
		return nil, err
	}
	if !staysSealed(it.body, body) {
		return nil, errors.New("what it decrypts to is not marked requiresEncryption, and would be left in the clear")
	}
	converted, err := it.withBody(body)
	if err != nil {
		return nil, err
	}
	switch again, err := s.open(ctx, converted); {
	case err != nil:
		return nil, fmt.Errorf("it cannot be decrypted again: %w", err)
	case again.body.Digest() != plain.body.Digest():
		return nil, errors.New("it decrypts to something else")
	}
	return converted, nil
}

func (s *secrets) conceal(ctx context.Context, body *xmldoc.Node) (*xmldoc.Node, error) {
	return parsed(guarded(ctx, s, "encrypt", func(ctx context.Context) ([]byte, error) {
		return keyxml.Conceal(ctx, body, s.encryptor)
	}))
}

// staysSealed reports whether all that was encrypted before is encrypted after.
func staysSealed(before, after *xmldoc.Node) bool {
	if keyxml.IsEncryptedSecret(before) || keyxml.IsEncryptedSecret(after) {
		return keyxml.IsEncryptedSecret(after)
	}
	for i, child := range before.Children {
		if !staysSealed(child, after.Children[i]) {
			return false
		}
	}
	return true
}

// withBody returns the element with its secrets in another form. That must not
// change what it means to a ring.
func (it *item) withBody(body *xmldoc.Node) (*item, error) {
	element, err := keyxml.Parse(it.elementIn(body).Bytes())
	if err != nil {
		return nil, err
	}
	if element.FriendlyName() != it.FriendlyName() || it.Key != nil && !it.Key.SameDates(element.Key) {
		return nil, errors.New("its id or dates are inside a secret, so the ring would read it differently")
	}
	if element.HasNested { // nobody has seen it in a list of keys, and the next migration would lift it out
		return nil, errors.New("a key or a revocation is hidden inside one of its secrets")
	}
	if it.Key != nil && hidesDescriptor(it.Key, element.Key) {
		return nil, errHiddenDescriptor
	}
	return newItem(element), nil
}

var errHiddenDescriptor = contract.WithRemedy(
	errors.New("its descriptor or algorithms are marked requiresEncryption, and applications could not use it with those encrypted"),
	"Keep a copy of the key, then remove requiresEncryption from all of its elements but <masterKey>, and run again.")

// hidesDescriptor reports whether applications, which look for a key's
// descriptor before they decrypt it, would no longer find what they need.
func hidesDescriptor(before, after *keyxml.Key) bool {
	if suite, _ := before.Suite(); suite != nil {
		_, err := after.Suite()
		return err != nil
	}
	return before.Descriptor != xmldoc.Digest{} && after.Descriptor == xmldoc.Digest{}
}
