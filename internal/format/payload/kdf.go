package payload

import (
	"crypto/sha512"
	"encoding/binary"
	"slices"
)

// A kdf is NIST SP 800-108 in counter mode, stopped just before the part of
// the context that changes with each payload.
type kdf struct {
	blocks []hashState // the inner hash of each output block
	outer  hashState
	size   int

	master, fixed []byte // in FIPS mode, in place of the states
}

func newKDF(key prf, w *scratch, label, contextPrefix []byte, size int) kdf {
	if inModule {
		return kdf{size: size, master: key.master, fixed: slices.Concat(label, []byte{0}, contextPrefix)}
	}
	k := kdf{outer: key.outer, size: size}
	for counter := 1; (counter-1)*sha512.Size < size; counter++ {
		input := binary.BigEndian.AppendUint32(w.block[:0], uint32(counter))
		input = append(append(append(input, label...), 0), contextPrefix...)
		w.resume(key.inner)
		w.sha512.Write(input)
		k.blocks = append(k.blocks, w.save())
	}
	return k
}

// derive returns the subkeys for a modifier, in w.keys.
func (k *kdf) derive(w *scratch, modifier []byte) []byte {
	if inModule {
		return deriveInModule(w.keys[:0], k.master, k.fixed, modifier, k.size)
	}
	suffix := binary.BigEndian.AppendUint32(append(w.block[:0], modifier...), uint32(8*k.size))
	keys := w.keys[:0]
	for _, inner := range k.blocks {
		w.resume(inner)
		w.sha512.Write(suffix)
		digest := w.sha512.Sum(w.tag[:0])
		w.resume(k.outer)
		w.sha512.Write(digest)
		keys = w.sha512.Sum(keys)
	}
	return keys[:k.size]
}
