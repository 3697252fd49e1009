package check

import (
	"context"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// diagnose takes a repository, an encryptor or a decryptor.
func (c *checker) diagnose(ctx context.Context, driver any) []core.Finding {
	diagnoser, ok := driver.(core.Diagnoser)
	if !ok {
		return nil
	}
	findings, err := drivercall.Do(ctx, c.limits.NewBudget(), func(ctx context.Context) ([]core.Finding, error) { return diagnoser.Diagnose(ctx), nil })
	if err != nil {
		return []core.Finding{undiagnosed.about(drivercall.Name(driver), "its set-up could not be examined: %v", err)}
	}
	return findings
}

func (c *checker) examineEncryption(ctx context.Context) (findings []core.Finding) {
	if c.Encryptor == nil {
		for _, decryptor := range c.Decryptors {
			findings = append(findings, c.diagnose(ctx, decryptor)...)
		}
		return findings
	}
	if err := c.tryEncryptor(ctx); err != nil {
		broken, isOutage := outageRule(err)
		if !isOutage {
			broken = brokenEncryptor.sparingKeys(err)
		}
		findings = append(findings, broken.about(drivercall.Name(c.Encryptor), "no new key could be made now: %v", err))
	}
	return append(findings, c.diagnose(ctx, c.Encryptor)...)
}

// tryEncryptor does with a throwaway key all that a roll does, short of storing it.
func (c *checker) tryEncryptor(ctx context.Context) error {
	plain, err := xmldoc.Parse(keyxml.NewKey(guid.New(), payload.Suites[0], c.now, c.now, c.now))
	if err != nil {
		return err
	}
	xml, err := keyxml.Conceal(ctx, plain, c.limits.Encryptor(c.Encryptor))
	if err != nil {
		return fmt.Errorf("a throwaway value cannot be encrypted: %w", err)
	}
	again, err := xmldoc.Parse(xml)
	if err == nil {
		again, err = keyxml.Reveal(ctx, again, c.decryptors)
	}
	switch {
	case err != nil:
		return fmt.Errorf("a throwaway value cannot be decrypted again: %w", err)
	case again.Digest() != plain.Digest():
		return errors.New("a throwaway value decrypts to something else")
	}
	return nil
}
