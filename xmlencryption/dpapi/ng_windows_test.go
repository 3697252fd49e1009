package dpapi

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"unsafe"

	"golang.org/x/sys/windows"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/host/winsec"
)

// LOCAL=user needs no domain.
const localRule = "dpapi-ng:LOCAL=user"

func TestNGOfThisSystem(t *testing.T) {
	if _, err := loadNCrypt(); err == nil {
		checkConformance(t, localRule)
		return
	}
	encryptor := open(t, localRule)
	_, _, encryptErr := encryptor.Encrypt(t.Context(), []byte(secret))
	_, decryptErr := encryptor.Decrypt(t.Context(), []byte("<encryptedKey><value>AAAA</value></encryptedKey>"), ngType)
	if !errors.Is(encryptErr, errors.ErrUnsupported) || !errors.Is(decryptErr, errors.ErrUnsupported) {
		t.Fatalf("got %v and %v, want ErrUnsupported", encryptErr, decryptErr)
	}
	t.Skip("skipped because this system has no DPAPI-NG; only a stand-in is tested")
}

// standIn takes the place of ncrypt.dll, with the signatures that Microsoft documents. It shows
// that arguments, results and handles are passed properly, and nothing about DPAPI-NG itself.
type standIn struct {
	descriptors atomic.Int32 // how many are open
	failWith    uintptr
}

const (
	standInHandle    = 0x5AFE
	invalidParameter = 0x80090027 // NTE_INVALID_PARAMETER
)

func useStandIn(t *testing.T) *standIn {
	s, usual := new(standIn), loadNCrypt
	api := ncrypt{
		createDescriptor: procedure(windows.NewCallback(s.create)),
		closeDescriptor:  procedure(windows.NewCallback(s.close)),
		protect:          s.transformer(standInHandle, func(data []byte) ([]byte, error) { return winsec.Protect(data, false) }),
		unprotect:        s.transformer(0, winsec.Unprotect),
	}
	loadNCrypt = func() (ncrypt, error) { return api, nil }
	t.Cleanup(func() {
		loadNCrypt = usual
		if open := s.descriptors.Load(); open != 0 {
			t.Errorf("%d descriptors were left open", open)
		}
	})
	return s
}

func (s *standIn) create(rule *uint16, flags uint32, descriptor *uintptr) uintptr {
	if windows.UTF16PtrToString(rule) != "LOCAL=user" || flags != 0 {
		return invalidParameter
	}
	s.descriptors.Add(1)
	*descriptor = standInHandle
	return 0
}

func (s *standIn) close(descriptor uintptr) uintptr {
	if descriptor == standInHandle {
		s.descriptors.Add(-1)
	}
	return 0
}

func (s *standIn) transformer(wantFirst uintptr, work func([]byte) ([]byte, error)) procedure {
	return procedure(windows.NewCallback(func(
		first uintptr, flags uint32, in *byte, inSize uint32, allocator, window uintptr, out *uintptr, outSize *uint32,
	) uintptr {
		if s.failWith != 0 {
			return s.failWith
		}
		result, err := work(unsafe.Slice(in, inSize))
		if err != nil || first != wantFirst || flags != 0x40 || allocator != 0 || window != 0 {
			return invalidParameter
		}
		memory, err := windows.LocalAlloc(windows.LMEM_FIXED, uint32(len(result)))
		if err != nil || windows.WriteProcessMemory(windows.CurrentProcess(), memory, &result[0], uintptr(len(result)), nil) != nil {
			return invalidParameter
		}
		*out, *outSize = memory, uint32(len(result))
		return 0
	}))
}

func TestNGConformanceOnAStandIn(t *testing.T) {
	useStandIn(t)
	checkConformance(t, localRule)
}

func TestAnyEncryptorDecryptsEveryKind(t *testing.T) {
	useStandIn(t)
	types := map[string]string{"dpapi:": ".DpapiXmlDecryptor,", "dpapi:machine": ".DpapiXmlDecryptor,", localRule: ".DpapiNGXmlDecryptor,"}
	for writer, wantType := range types {
		encrypted, decryptorType := encrypt(t, writer)
		if !strings.Contains(decryptorType, wantType) {
			t.Errorf("%s names the decryptor %s", writer, decryptorType)
		}
		for reader := range types {
			if got, err := open(t, reader).Decrypt(t.Context(), encrypted, decryptorType); string(got) != secret || err != nil {
				t.Errorf("%s read %q, %v from %s", reader, got, err, writer)
			}
		}
	}
}

func TestNGFailuresAreToldApart(t *testing.T) {
	library := useStandIn(t)
	if _, _, err := open(t, "dpapi-ng:NO=such").Encrypt(t.Context(), []byte(secret)); !errors.Is(err, core.ErrMisconfigured) {
		t.Errorf("a bad rule gave %v, want ErrMisconfigured", err)
	}

	encrypted, decryptorType := encrypt(t, localRule)
	for status, outage := range map[uintptr]bool{
		0x800706BA: true,  // the RPC server is unavailable
		0x8007054B: true,  // the domain cannot be contacted
		0x8009002C: true,  // NTE_DECRYPTION_FAILURE, which a silent domain controller causes too
		0x80090005: false, // NTE_BAD_DATA
	} {
		library.failWith = status
		_, err := open(t, "dpapi:").Decrypt(t.Context(), encrypted, decryptorType)
		if err == nil || errors.Is(err, core.ErrUnavailable) != outage {
			t.Errorf("status %#x gave %v; want an error, an outage: %t", status, err, outage)
		}
	}
}
