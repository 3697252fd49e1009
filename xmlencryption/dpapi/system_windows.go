package dpapi

import (
	"errors"

	"golang.org/x/sys/windows"

	"github.com/dataprotection/dataprotection/internal/host/winsec"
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

func failure(call string, err error) error {
	errno, ok := errors.AsType[windows.Errno](err)
	if !ok {
		return err
	}
	code := win32Code(uint32(errno))
	return explain(call, code, windows.Errno(code))
}
