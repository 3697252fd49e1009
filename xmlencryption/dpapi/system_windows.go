package dpapi

import (
	"errors"
	"fmt"

	"golang.org/x/sys/windows"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/winsec"
)

func supported() error { return nil }

func currentAccountRule() (string, error) {
	account, err := winsec.UserSID()
	return "SID=" + account, err
}

func (e *Encryptor) protect(secret []byte) ([]byte, error) {
	if e.rule != "" {
		return protectNG(e.rule, secret)
	}
	blob, err := winsec.Protect(secret, e.scope == LocalMachine)
	return blob, failure("CryptProtectData", err)
}

func unprotectClassic(blob []byte) ([]byte, error) {
	secret, err := winsec.Unprotect(blob)
	return secret, failure("CryptUnprotectData", err)
}

// failure adds the code, because Windows's text is translated and often vague, and marks as an
// outage the codes of a domain controller that is out of reach.
func failure(call string, err error) error {
	code, ok := errors.AsType[windows.Errno](err)
	if !ok {
		return err
	}
	const wrapsWin32 = 0x8007 // the high half of an HRESULT
	if code>>16 == wrapsWin32 {
		code &= 0xFFFF
	}
	err = fmt.Errorf("%s failed with %#x: %w", call, uint32(code), code)
	switch code {
	case windows.ERROR_NO_LOGON_SERVERS, windows.ERROR_NO_SUCH_DOMAIN, windows.ERROR_DOMAIN_CONTROLLER_NOT_FOUND,
		windows.RPC_S_SERVER_UNAVAILABLE, windows.RPC_S_SERVER_TOO_BUSY, windows.RPC_S_CALL_FAILED:
		return fmt.Errorf("%w: %w", core.ErrUnavailable, err)
	}
	return err
}
