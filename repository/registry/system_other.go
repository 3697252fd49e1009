//go:build !windows

package registry

import (
	"context"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
)

var errNotWindows = fmt.Errorf("%w: %w: the registry exists only on Windows; "+
	"to use such a ring here, run dpctl migrate on the Windows host and copy it to another store",
	core.ErrMisconfigured, errors.ErrUnsupported)

func supported() error        { return errNotWindows }
func iisKey() (string, error) { return "", errNotWindows }

func (*Repository) read(context.Context) ([]value, error) { return nil, errNotWindows }

func (*Repository) append(context.Context, *core.Version, []core.Element) error { return errNotWindows }

func (*Repository) exposure() (exposure, error) { return exposure{}, errNotWindows }
