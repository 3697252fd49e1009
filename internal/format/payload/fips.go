package payload

import (
	"crypto/fips140"
	"crypto/hmac"
	"crypto/sha512"
	"encoding/binary"
)

// In FIPS mode each HMAC, CBC and GCM operation is done whole by Go's module,
// with none of this package's short cuts. The payloads are the same.
var inModule = fips140.Enabled()

// deriveInModule is the KDF on crypto/hmac, into the empty slice keys. fixed is
// the label, a zero, and the context up to the modifier.
func deriveInModule(keys, master, fixed, modifier []byte, size int) []byte {
	prf := hmac.New(sha512.New, master)
	for counter := uint32(1); len(keys) < size; counter++ {
		prf.Reset()
		prf.Write(binary.BigEndian.AppendUint32(nil, counter))
		prf.Write(fixed)
		prf.Write(modifier)
		prf.Write(binary.BigEndian.AppendUint32(nil, uint32(8*size)))
		keys = prf.Sum(keys)
	}
	return keys[:size]
}
