package conformance

import (
	"bytes"
	"cmp"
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
	retryFor time.Duration
}

func (e instance) with(retryFor time.Duration) instance {
	e.retryFor = retryFor
	return e
}

func (c encryptorCase) open() instance { return c.openBy("Encryptors.New", c.encryptors.New) }

func (c encryptorCase) openWithOtherKey() instance {
	return c.openBy("Encryptors.NewWithOtherKey", c.encryptors.NewWithOtherKey).with(briefly)
}

func (c encryptorCase) openBy(name string, constructor func() (core.XMLEncryptorDecryptor, error)) instance {
	driver, _ := build(c.testCase, name, constructor)
	return instance{c.testCase, driver, patiently}
}

func (e instance) tryEncrypt(ctx context.Context, element []byte) (secret, error) {
	return attempt(ctx, e.c, "Encrypt", func(ctx context.Context) (s secret, err error) {
		s.sealed, s.decryptorType, err = e.driver.Encrypt(ctx, element)
		return s, err
	})
}

// tryOpen decrypts a secret in one call, while its service is in trouble.
func (e instance) tryOpen(ctx context.Context, s secret) error {
	plain, err := e.tryDecrypt(ctx, s.sealed, listedType(e, s.decryptorType))
	if err == nil && sameContent(plain, s.plain) != nil {
		e.c.complain("in an outage Decrypt must fail or return the original, but it returned something else")
	}
	return err
}

func (e instance) tryDecrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	return attempt(ctx, e.c, "Decrypt", func(ctx context.Context) ([]byte, error) {
		return e.driver.Decrypt(ctx, bytes.Clone(encrypted), decryptorType)
	})
}

// persist repeats a call while it reports an outage. From an encryptor, unlike
// a store, any other error is final.
func (e instance) persist(ctx context.Context, kind callKind, try func(context.Context) error) (err error) {
	_ = e.c.persist(ctx, kind, e.retryFor, func(ctx context.Context) error {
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

// seal encrypts a new secret. It is safe for concurrent use.
func (c encryptorCase) seal(encryptor instance, comment string) (s secret, err error) {
	s = newSecret(comment)
	lent := bytes.Clone(s.plain)
	s.sealed, s.decryptorType, err = encryptor.Encrypt(c.ctx, lent)
	if c.keepsQuiet(err, s, "an element that Encrypt refused"); err == nil && !bytes.Equal(lent, s.plain) {
		c.complain("Encrypt must not change the caller's buffer")
	}
	return s, err
}

func (c encryptorCase) encrypt(encryptor instance, comment string) secret {
	c.Helper()
	s, err := c.seal(encryptor, comment)
	c.must("Encrypt failed", err)
	_, err = xmldoc.Parse(s.sealed)
	c.must("Encrypt must return one XML element", err)
	return s
}

// listedType returns the entry of DecryptorTypes that a provider would pass, or
// written if there is none.
func listedType(decryptor instance, written string) string {
	class := func(typeName string) string {
		name, _, _ := strings.Cut(typeName, ",")
		return strings.TrimSpace(name)
	}
	for _, listed := range decryptor.DecryptorTypes() {
		if class(listed) == class(written) {
			return listed
		}
	}
	return written
}

func (c encryptorCase) decrypt(decryptor instance, s secret, input []byte, what string) ([]byte, error) {
	plain, err := decryptor.Decrypt(c.ctx, input, listedType(decryptor, s.decryptorType))
	if errors.Is(err, errMisbehaved) {
		c.complain("Decrypt gave no result for %s", what)
	}
	c.keepsQuiet(err, s, what)
	return plain, err
}

func (c encryptorCase) keepsQuiet(err error, s secret, what string) {
	if err != nil && strings.Contains(err.Error(), s.value[:16]) {
		c.complain("an error must not quote the secret, but the one for %s does", what)
	}
}

func (c encryptorCase) opens(decryptor instance, s secret) error {
	plain, err := c.decrypt(decryptor, s, s.sealed, "what Encrypt returned")
	return cmp.Or(err, sameContent(plain, s.plain))
}
