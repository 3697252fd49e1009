package keyxml

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const masterKeySize = 64

const keyTemplate = `<key id="%s" version="1">
  <creationDate>%s</creationDate>
  <activationDate>%s</activationDate>
  <expirationDate>%s</expirationDate>
  <descriptor deserializerType="` + descriptorNamespace + standardDescriptor + `, Microsoft.AspNetCore.DataProtection">
    <descriptor>
      %s
      <masterKey p4:requiresEncryption="true" xmlns:p4="` + namespace + `">
        <value>%s</value>
      </masterKey>
    </descriptor>
  </descriptor>
</key>`

// NewKey returns a key element with a fresh master key, in the clear.
func NewKey(id guid.GUID, suite *payload.Suite, created, activation, expiration time.Time) []byte {
	var master [masterKeySize]byte
	rand.Read(master[:])
	defer clear(master[:])

	algorithms := `<encryption algorithm="` + suite.Encryption + `" />`
	if suite.Validation != "" {
		algorithms += "\n      " + `<validation algorithm="` + suite.Validation + `" />`
	}
	return fmt.Appendf(nil, keyTemplate, id, ticks.Format(created), ticks.Format(activation), ticks.Format(expiration),
		algorithms, base64.StdEncoding.EncodeToString(master[:]))
}

const revocationTemplate = `<revocation version="1">
  <revocationDate>%s</revocationDate>
  <key id="%s" />
  <reason>%s</reason>
</revocation>`

// Marshal returns the revocation's element.
func (r Revocation) Marshal(now time.Time, reason string) []byte {
	date, id := now, r.ID.String()
	if r.All {
		date, id = r.Before, "*"
	}
	return fmt.Appendf(nil, revocationTemplate, ticks.Format(date), id, xmldoc.Escape(reason))
}

// FriendlyName returns the name that .NET would store the element under, or ""
// for one that is neither a key nor a revocation.
func (e *Element) FriendlyName() string {
	switch {
	case e.Key != nil:
		return "key-" + e.Key.ID.String()
	case e.Revocation == nil:
		return ""
	case e.Revocation.All:
		return "revocation-" + strings.NewReplacer("-", "", ":", "", ".", "").Replace(ticks.Format(e.Revocation.Before))
	}
	return "revocation-" + e.Revocation.ID.String()
}
