package recipes

import (
	"context"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"strings"

	"gocloud.dev/gcerrors"
	"gocloud.dev/secrets"

	"github.com/dataprotection/dataprotection/core"
)

// Every key stores this name, so choose it once.
const keeperType = "Shop.KeeperDecryptor, Shop"

// KeeperEncryptor encrypts keys at rest with any Go CDK keeper.
type KeeperEncryptor struct{ Keeper *secrets.Keeper }

// Encrypt implements core.XMLEncryptor.
func (e KeeperEncryptor) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	sealed, err := e.Keeper.Encrypt(ctx, element)
	if err != nil {
		return nil, "", classify(err)
	}
	return fmt.Appendf(nil, "<sealed>%s</sealed>", base64.StdEncoding.EncodeToString(sealed)), keeperType, nil
}

// DecryptorTypes implements core.XMLDecryptor.
func (KeeperEncryptor) DecryptorTypes() []string { return []string{keeperType} }

// Decrypt implements core.XMLDecryptor.
func (e KeeperEncryptor) Decrypt(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	var text string
	if err := xml.Unmarshal(encrypted, &text); err != nil {
		return nil, fmt.Errorf("%w: %w", core.ErrDamaged, err)
	}
	sealed, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", core.ErrDamaged, err)
	}
	element, err := e.Keeper.Decrypt(ctx, sealed)
	return element, classify(err)
}

// classify takes an unknown failure for an outage, so that no key is given up for it.
func classify(err error) error {
	switch gcerrors.Code(err) {
	case gcerrors.OK, gcerrors.InvalidArgument, gcerrors.NotFound, gcerrors.FailedPrecondition:
		return err
	case gcerrors.PermissionDenied:
		return fmt.Errorf("%w: %w", core.ErrDenied, err)
	default:
		return fmt.Errorf("%w: %w", core.ErrUnavailable, err)
	}
}
