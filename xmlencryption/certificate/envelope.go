package certificate

import (
	"cmp"
	"crypto/aes"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/format/xmlcbc"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const (
	xmlenc    = "http://www.w3.org/2001/04/xmlenc#"
	xmldsig   = "http://www.w3.org/2000/09/xmldsig#"
	aes256CBC = xmlenc + "aes256-cbc"
)

// A padding is the URI of a way to wrap the session key with RSA.
type padding string

const (
	oaep     padding = xmlenc + "rsa-oaep-mgf1p"
	pkcs1v15 padding = xmlenc + "rsa-1_5"
)

// An envelope is the one form of W3C <EncryptedData> that .NET writes.
type envelope struct {
	certificate []byte
	padding     padding
	wrappedKey  []byte
	sealed      xmlcbc.Sealed
}

// The layout takes the certificate, the wrapped key and the body, each in base64.
const layout = `<EncryptedData Type="` + xmlenc + `Element" xmlns="` + xmlenc + `">` +
	`<EncryptionMethod Algorithm="` + aes256CBC + `" />` +
	`<KeyInfo xmlns="` + xmldsig + `">` +
	`<EncryptedKey xmlns="` + xmlenc + `">` +
	`<EncryptionMethod Algorithm="` + string(oaep) + `" />` +
	`<KeyInfo xmlns="` + xmldsig + `"><X509Data><X509Certificate>%s</X509Certificate></X509Data></KeyInfo>` +
	`<CipherData><CipherValue>%s</CipherValue></CipherData>` +
	`</EncryptedKey>` +
	`</KeyInfo>` +
	`<CipherData><CipherValue>%s</CipherValue></CipherData>` +
	`</EncryptedData>`

func parseEnvelope(data []byte) (envelope, error) {
	root, err := xmldoc.Parse(data)
	if err != nil {
		return envelope{}, err
	}
	want, _ := xmldoc.Parse([]byte(layout)) // it is a constant
	if err := sameShape([]*xmldoc.Node{root}, []*xmldoc.Node{want}); err != nil {
		return envelope{}, err
	}

	key := root.ChildNS(xmldsig, "KeyInfo").ChildNS(xmlenc, "EncryptedKey")
	scheme := padding(algorithm(key))
	if algorithm(root) != aes256CBC {
		return envelope{}, fmt.Errorf("its cipher %.80q is not supported", algorithm(root))
	}
	if scheme != oaep && scheme != pkcs1v15 {
		return envelope{}, fmt.Errorf("its key transport %.80q is not supported", scheme)
	}

	certificate := key.ChildNS(xmldsig, "KeyInfo").ChildNS(xmldsig, "X509Data").ChildNS(xmldsig, "X509Certificate")
	der, certificateErr := certificate.Base64()
	wrappedKey, keyErr := cipherValue(key)
	body, err := cipherValue(root)
	split := min(len(body), aes.BlockSize)
	sealed := xmlcbc.Sealed{IV: body[:split], Ciphertext: body[split:]}
	if err = cmp.Or(certificateErr, keyErr, err); err == nil && (!sealed.WellSized() || len(der) == 0 || len(wrappedKey) == 0) {
		err = errors.New("one of its values is empty or cut off")
	}
	return envelope{der, scheme, wrappedKey, sealed}, err
}

// sameShape is what keeps out references, transforms and every other feature
// of XML Encryption.
func sameShape(got, want []*xmldoc.Node) error {
	for i, node := range got {
		if i >= len(want) || node.Name != want[i].Name {
			return fmt.Errorf("it has the element %.40q where .NET writes none such", node.Name.Local)
		}
		if err := sameShape(node.Children, want[i].Children); err != nil {
			return err
		}
	}
	if len(got) < len(want) {
		return fmt.Errorf("it lacks <%s>", want[len(got)].Name.Local)
	}
	return nil
}

func algorithm(parent *xmldoc.Node) string {
	return parent.ChildNS(xmlenc, "EncryptionMethod").Attr("Algorithm")
}

func cipherValue(parent *xmldoc.Node) ([]byte, error) {
	return parent.ChildNS(xmlenc, "CipherData").ChildNS(xmlenc, "CipherValue").Base64()
}
