package conformance

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// An encryptorCase is one case, running on encryptors of its own.
type encryptorCase struct {
	*testCase
	encryptors Encryptors
}

// A secret is a master key element, before and after encryption.
type secret struct {
	value         string
	plain, sealed []byte
	decryptorType string
}

func newSecret(comment string) secret {
	material := make([]byte, 64)
	rand.Read(material)
	value := base64.StdEncoding.EncodeToString(material)
	return secret{value: value, plain: fmt.Appendf(nil,
		`<masterKey p4:requiresEncryption="true" xmlns:p4="http://schemas.asp.net/2015/03/dataProtection">`+
			`<!-- %s --><value>%s</value></masterKey>`, comment, value)}
}

// An instance is a driver as the cases use it. Encrypt and Decrypt wait out
// throttling, and the methods named try make one call.
type instance struct {
	c        *testCase
	driver   core.XMLEncryptorDecryptor
	patience time.Duration
}

func (e instance) with(patience time.Duration) instance {
	e.patience = patience
	return e
}

func (c *encryptorCase) open() instance {
	c.Helper()
	driver, _ := build(c.T, "Encryptors.New", c.encryptors.New)
	return instance{c.testCase, driver, patiently}
}

func (c *encryptorCase) openWithOtherKey() instance {
	c.Helper()
	driver, _ := build(c.T, "Encryptors.NewWithOtherKey", c.encryptors.NewWithOtherKey)
	return instance{c.testCase, driver, patiently}
}

func (e instance) tryEncrypt(ctx context.Context, element []byte) (secret, error) {
	return attempt(ctx, e.c, "Encrypt", func(ctx context.Context) (s secret, err error) {
		s.sealed, s.decryptorType, err = e.driver.Encrypt(ctx, element)
		return s, err
	})
}

func (e instance) tryDecrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	return attempt(ctx, e.c, "Decrypt", func(ctx context.Context) ([]byte, error) {
		return e.driver.Decrypt(ctx, bytes.Clone(encrypted), decryptorType)
	})
}

// persist repeats a call while it reports an outage. From an encryptor, unlike
// a store, any other error is final.
func (e instance) persist(ctx context.Context, kind callKind, try func(context.Context) error) (err error) {
	_ = e.c.persist(ctx, kind, e.patience, func(ctx context.Context) error {
		if err = try(ctx); errors.Is(err, core.ErrUnavailable) {
			return err
		}
		return nil
	})
	return err
}

func (e instance) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	var s secret
	err := e.persist(ctx, writing, func(ctx context.Context) (err error) {
		s, err = e.tryEncrypt(ctx, element)
		return err
	})
	return s.sealed, s.decryptorType, err
}

func (e instance) Decrypt(ctx context.Context, encrypted []byte, decryptorType string) (plain []byte, err error) {
	err = e.persist(ctx, reading, func(ctx context.Context) (err error) {
		plain, err = e.tryDecrypt(ctx, encrypted, decryptorType)
		return err
	})
	return plain, err
}

func (e instance) DecryptorTypes() []string { return e.driver.DecryptorTypes() }

func (c *encryptorCase) encrypt(encryptor core.XMLEncryptor, comment string) secret {
	c.Helper()
	s := newSecret(comment)
	lent := bytes.Clone(s.plain)
	var err error
	if s.sealed, s.decryptorType, err = encryptor.Encrypt(c.ctx, lent); err != nil {
		c.Fatalf("Encrypt failed: %v", err)
	}
	if !bytes.Equal(lent, s.plain) {
		c.Fatal("Encrypt must not change the caller's buffer")
	}
	if _, err := xmldoc.Parse(s.sealed); err != nil {
		c.Fatalf("Encrypt must return one XML element, but %v", err)
	}
	return s
}

// listedType finds the entry of DecryptorTypes that a provider would pass.
func listedType(decryptor core.XMLDecryptor, written string) (listed string, found bool) {
	class := func(typeName string) string {
		name, _, _ := strings.Cut(typeName, ",")
		return strings.TrimSpace(name)
	}
	for _, listed := range decryptor.DecryptorTypes() {
		if class(listed) == class(written) {
			return listed, true
		}
	}
	return written, false
}

func (c *encryptorCase) decrypt(decryptor core.XMLDecryptor, s secret, input []byte, what string) ([]byte, error) {
	listed, _ := listedType(decryptor, s.decryptorType)
	plain, err := decryptor.Decrypt(c.ctx, input, listed)
	if errors.Is(err, errMisbehaved) {
		c.complain("Decrypt gave no result for %s", what)
	}
	c.keepsQuiet(err, s, what)
	return plain, err
}

func (c *encryptorCase) keepsQuiet(err error, s secret, what string) {
	if err != nil && strings.Contains(err.Error(), s.value[:16]) {
		c.complain("an error must not quote the secret, but the one for %s does", what)
	}
}

func (c *encryptorCase) opens(decryptor core.XMLDecryptor, s secret) error {
	plain, err := c.decrypt(decryptor, s, s.sealed, "what Encrypt returned")
	if err != nil {
		return err
	}
	return sameContent(plain, s.plain)
}
