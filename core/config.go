package core

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/host/clock"
)

const day = 24 * time.Hour

type config struct {
	applicationName string
	earlierNames    []string

	suiteName     Suite
	suite         *payload.Suite
	lifetime      time.Duration
	encryptor     XMLEncryptor
	decryptors    keyxml.Decryptors
	plaintextKeys bool
	authenticated bool
	escrow        []KeyEscrowSink
	nilDriver     bool
	nilOption     bool

	noGeneration    bool
	unprotectOnly   bool
	existingRing    bool
	restoreLost     bool
	refreshInterval *time.Duration // nil leaves it to the store
	driverTimeout   time.Duration

	clock   clock.Clock
	logger  *slog.Logger
	closers []io.Closer
}

func newConfig(repository XMLRepository, options []Option) (*config, error) {
	c := &config{
		suiteName:     AES256CBCHMACSHA256,
		lifetime:      90 * day,
		driverTimeout: 10 * time.Second,
	}
	for _, option := range options {
		if option == nil {
			c.nilOption = true
			continue
		}
		option.apply(c)
	}
	c.logger = cmp.Or(c.logger, slog.Default())
	if err := c.validate(repository); err != nil {
		return nil, errors.Join(fmt.Errorf("%w: %w", ErrMisconfigured, err), c.close())
	}
	return c, nil
}

func (c *config) validate(repository XMLRepository) (err error) {
	switch {
	case repository == nil:
		return errors.New("the repository is nil")
	case c.nilOption:
		return errors.New("an option is nil")
	case c.nilDriver:
		return errors.New("an encryptor, a decryptor or an escrow sink is nil")
	case c.lifetime < 7*day:
		return fmt.Errorf("the key lifetime is %v, and must be 7 days or more", c.lifetime)
	case c.refreshInterval != nil && (*c.refreshInterval <= 0 || *c.refreshInterval > day):
		return fmt.Errorf("the refresh interval is %v, and must be above zero and at most 24 hours", *c.refreshInterval)
	case c.driverTimeout <= 0:
		return fmt.Errorf("the driver timeout is %v, and must be above zero", c.driverTimeout)
	case c.restoreLost && c.noGeneration:
		return errors.New("a provider that never writes cannot restore lost elements")
	}
	c.suite, err = payload.ParseSuite(string(c.suiteName))
	return err
}

// checkEncryptor refuses one whose keys this instance would not accept.
func (c *config) checkEncryptor() error {
	if !c.authenticated {
		return nil
	}
	return requireAuthenticating(c.encryptor)
}

// now is the time at the precision of a stored date.
func (c *config) now() time.Time { return c.clock.Now().Date() }

func (c *config) close() error {
	var errs []error
	for _, closer := range slices.Backward(c.closers) {
		errs = append(errs, closer.Close())
	}
	return errors.Join(errs...)
}
