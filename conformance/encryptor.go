package conformance

import (
	"cmp"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// Encryptors makes instances of an encryptor. One that is an io.Closer is
// closed when its case ends.
type Encryptors struct {
	// New returns a fresh instance, as another process would get, over the
	// same wrapping key each time. If that key has versions, add one each time,
	// to show that what an earlier one wrapped still opens.
	New func() (core.XMLEncryptorDecryptor, error)

	// NewWithOtherKey returns an instance that lacks that wrapping key. Leave
	// it nil where there is no other, as with DPAPI, and its case is skipped.
	NewWithOtherKey func() (core.XMLEncryptorDecryptor, error)

	// Unauthenticated is for a format with no integrity check, such as .NET's
	// two that use bare AES-CBC. An altered ciphertext may then decrypt to
	// something other than the original, where otherwise it must fail.
	Unauthenticated bool

	// Break makes every later call fail on the instances that already exist, as
	// when a vault is down. It need not be undone. Leave it nil for a driver
	// that depends on no service, and its case is skipped.
	Break func()

	// Hang makes the service answer no call until resume is called. It is called
	// several times. If it is nil, its case is skipped.
	Hang func() (resume func())

	// Secrets are the passwords and tokens that the instances were given. No
	// error may show one, and neither may a String method.
	Secrets []string

	// Timeout bounds one call, together with its waits for throttling. The
	// default is 5 minutes.
	Timeout time.Duration

	// Concurrency is how many calls share an instance, and how many connections
	// in a row the Proxy hangs at each turn. The default is 8, and the least 2.
	Concurrency int

	// Proxy is what the instances reach their service through. It supplies Break
	// and Hang if they are nil, and lets the case SilentServer hang new
	// connections.
	Proxy *Proxy
}

// TestEncryptor checks an encryptor driver. It calls newEncryptors once for
// each case, with that case's t for clean-up, and ends by logging which cases
// were skipped or checked only in part.
//
// An error that wraps [core.ErrUnavailable] is taken for throttling, and fails
// the case only if it lasts.
func TestEncryptor(t *testing.T, newEncryptors func(t *testing.T) Encryptors) {
	t.Helper()
	newSuite().testEncryptor(t, newEncryptors)
}

var encryptorCases = []struct {
	name string
	run  func(encryptorCase)
}{
	{"RoundTrip", encryptorCase.roundTrip},
	{"ManySecrets", encryptorCase.manySecrets},
	{"LargeSecret", encryptorCase.largeSecret},
	{"Reformatted", encryptorCase.reformatted},
	{"NoAliasing", encryptorCase.noAliasing},
	{"DecryptorType", encryptorCase.decryptorType},
	{"NoPlaintext", encryptorCase.noPlaintext},
	{"FreshNonce", encryptorCase.freshNonce},
	{"FreshInstance", encryptorCase.freshInstance},
	{"Concurrent", encryptorCase.concurrent},
	{"WrongKey", encryptorCase.wrongKey},
	{"Malformed", encryptorCase.malformed},
	{"Damage", encryptorCase.damage},
	{"Outage", encryptorCase.outage},
	{"Hang", encryptorCase.hang},
	{"SilentServer", encryptorCase.silentServer},
	{"Description", encryptorCase.description},
	{"KeyRing", encryptorCase.keyRing},
}

func (s *suite) testEncryptor(t *testing.T, newEncryptors func(t *testing.T) Encryptors) {
	t.Helper()
	for _, entry := range encryptorCases {
		s.run(t, entry.name, func(c *testCase) {
			encryptors := newEncryptors(c.T)
			c.configure(encryptors.Timeout, encryptors.Secrets, cmp.Or(encryptors.Concurrency, 8))
			if proxy := encryptors.Proxy; proxy != nil {
				if encryptors.Break == nil {
					encryptors.Break = proxy.Break
				}
				if encryptors.Hang == nil {
					encryptors.Hang = proxy.Hang
				}
			}
			entry.run(encryptorCase{c, encryptors})
		})
	}
	s.report(t)
}
