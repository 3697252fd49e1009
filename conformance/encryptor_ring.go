package conformance

import (
	"bytes"
	"context"
	"errors"
	"sync"

	"github.com/dataprotection/dataprotection/core"
)

// A oneKeyStore holds a single element, so that making a second key is an error.
type oneKeyStore struct {
	mu  sync.Mutex
	key []byte
}

func (s *oneKeyStore) Elements(context.Context) ([]core.Element, error) {
	defer lock(&s.mu)()
	if s.key == nil {
		return nil, nil
	}
	return []core.Element{{Name: "key", XML: bytes.Clone(s.key)}}, nil
}

func (s *oneKeyStore) Store(_ context.Context, element core.Element) error {
	defer lock(&s.mu)()
	if s.key != nil {
		return errors.New("a second key was made")
	}
	s.key = bytes.Clone(element.XML)
	return nil
}

func (c encryptorCase) keyRing() {
	store := new(oneKeyStore)
	writer, err := c.startApplication(store, core.WithEncryptor(c.open()))
	c.must("making an encrypted key", err)
	payload, err := writer.protect(c.ctx)
	c.must("protecting", err)

	fresh := c.open()
	reader, err := c.startApplication(store, core.WithDecryptors(fresh))
	c.must("restarting", err)
	c.must("a fresh instance must open the key as it stands in the ring, inside <encryptedSecret>", reader.unprotect(c.ctx, payload))

	// Even a format with no integrity check must not turn damage into another
	// master key, under which payloads would be made that no peer can open.
	for _, f := range fieldsOf(store.key) {
		if f.start < bytes.Index(store.key, []byte("encryptedSecret")) || !encodedField().Match(f.text()) {
			continue
		}
		for percent := 10; percent <= 90; percent += 16 {
			damaged, err := c.startApplication(&oneKeyStore{key: f.altered(percent)}, core.WithDecryptors(fresh))
			c.must("a damaged secret must spoil only its own key, and not pass for an outage", err)
			if payload, err := damaged.protect(c.ctx); err == nil {
				c.must("a damaged secret decrypted to another master key", writer.unprotect(c.ctx, payload))
			}
			damaged.Close()
		}
	}

	if c.encryptors.NewWithOtherKey != nil {
		rotated, err := c.startApplication(store, core.WithEncryptor(c.openWithOtherKey()), core.WithDecryptors(fresh))
		c.must("restarting with another wrapping key", err)
		c.must("the key must open while wrapping keys rotate", rotated.unprotect(c.ctx, payload))
	}
}
