package keyxml

import (
	"crypto/fips140"
	"crypto/sha1"
	"fmt"
)

// Thumbprint returns the thumbprint of a certificate in DER. It is a name and secures
// nothing, so it is given even where FIPS 140 mode forbids SHA-1.
func Thumbprint(der []byte) (thumbprint string) {
	fips140.WithoutEnforcement(func() { thumbprint = fmt.Sprintf("%X", sha1.Sum(der)) })
	return thumbprint
}
