package core

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// drivers are the application's, behind time limits and typed errors. Each has
// its own budget of calls that never return.
type drivers struct {
	limits  *drivercall.Limits
	store   *store
	factory *keyFactory
}

func newDrivers(repository XMLRepository, c *config, logger *slog.Logger) drivers {
	limits := &drivercall.Limits{Timeout: c.driverTimeout, Logger: logger, Clock: c.clock, Authenticated: c.authenticated}
	s := &store{drivercall.NewStore[Element, Version, Limits](repository, limits), drivercall.RawName(repository), logger}
	return drivers{limits, s, newKeyFactory(c, limits, s.name)}
}

type store struct {
	*drivercall.Store[Element, Version]
	name   string
	logger *slog.Logger
}

type reading = drivercall.Reading[Element, Version]

// read never returns a nil Ring. With an error, only its revocations count.
func (s *store) read(ctx context.Context, cache *keyring.Cache) (reading, error) {
	seen, err := s.Read(ctx, cache)
	errs := []error{err}
	for _, damage := range seen.Damage {
		errs = append(errs, &ElementError{Name: damage.Name, Err: damage.Err})
	}
	return seen, s.failed("read", errors.Join(errs...))
}

func (s *store) append(ctx context.Context, element *keyxml.Element) error {
	return s.failed("write", s.Append(ctx, toElement(element)))
}

func (s *store) failed(op string, err error) error {
	if err == nil {
		return nil
	}
	return &StoreError{Store: s.name, Op: op, Err: err}
}

func (s *store) emptyRingError() error {
	return fmt.Errorf("%w (%s), and this instance may not start a ring", ErrEmptyRing, s.name)
}

func (s *store) logNotice(notice keyring.Problem) {
	s.logger.Warn("dataprotection: an element of the key ring needs attention",
		"store", s.name, "element", notice.Name, "problem", notice.Err)
}
