package dpapi

import (
	"errors"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

func TestAnOutageIsNotDamage(t *testing.T) {
	for code, isOutage := range map[uint32]bool{
		0x800706D9: true, 0x8009002C: true, 0x80090345: true, 0x800706BA: true, 1311: true,
		0x80090005: false, 0x8009000B: false, 13: false,
	} {
		err := explain("Call", win32Code(code), errors.New("text"))
		if errors.Is(err, core.ErrUnavailable) != isOutage || (contract.Remedy(err) != "") != isOutage || errors.Is(err, core.ErrDamaged) {
			t.Errorf("%#x gave %v, with the remedy %q", code, err, contract.Remedy(err))
		}
	}
}
