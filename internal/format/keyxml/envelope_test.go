package keyxml

import "testing"

func TestAnEnvelopeIsReadAsDotNetAndEditorsWriteIt(t *testing.T) {
	for _, element := range []string{
		`<encryptedKey><value>YmxvYg==</value></encryptedKey>`,
		"<encryptedKey xmlns=\"\">\r\n  <!-- a note -->\r\n  <value>\r\n Ymxv\r\n Yg==\r\n</value>\r\n</encryptedKey>",
	} {
		if _, blob, err := ParseEnvelope([]byte(element)); string(blob) != "blob" || err != nil {
			t.Errorf("%q: got %q, %v", element, blob, err)
		}
	}
}

func FuzzParseEnvelope(f *testing.F) {
	f.Add([]byte(`<encryptedKey xmlns=""><!-- note --><value>YmxvYg==</value></encryptedKey>`))
	f.Add([]byte(`<encryptedKey><value> </value></encryptedKey>`))
	f.Fuzz(func(t *testing.T, element []byte) {
		if _, blob, err := ParseEnvelope(element); err == nil && len(blob) == 0 {
			t.Error("an empty blob would be passed to a decryptor")
		}
	})
}
