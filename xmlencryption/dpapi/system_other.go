//go:build !windows

package dpapi

import (
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
)

var errNotWindows = fmt.Errorf("%w: %w: DPAPI exists only on Windows; to use such a ring here, "+
	"run dpctl migrate on the Windows host, as the account that owns the ring, with a shared secret, a certificate or a vault as --encryptor",
	core.ErrMisconfigured, errors.ErrUnsupported)

func supported() error                            { return errNotWindows }
func currentAccountRule() (string, error)         { return "", errNotWindows }
func (*Encryptor) protect([]byte) ([]byte, error) { return nil, errNotWindows }
func unprotectClassic([]byte) ([]byte, error)     { return nil, errNotWindows }
func unprotectNG([]byte) ([]byte, error)          { return nil, errNotWindows }
