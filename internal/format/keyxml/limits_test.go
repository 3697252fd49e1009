package keyxml_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"runtime"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

func TestSmallInputHasASmallCost(t *testing.T) {
	const nullSecret = `<e:encryptedSecret decryptorType="Microsoft.AspNetCore.DataProtection.XmlEncryption.NullXmlDecryptor"><a><b/></a></e:encryptedSecret>`
	declarations := `xmlns:e="http://schemas.asp.net/2015/03/dataProtection" xmlns:p="` + strings.Repeat("n", 100_000) + `" `
	keyWith := func(content string) []byte {
		key := strings.Replace(plainKey(), "<key ", "<key "+declarations, 1)
		return []byte(key[:strings.Index(key, "<masterKey")] + content + "</descriptor></descriptor></key>")
	}
	open := func(xml []byte) func() error {
		return func() error {
			element, err := keyxml.Parse(xml)
			if err == nil {
				_, err = element.Key.Open(t.Context(), nil)
			}
			return err
		}
	}
	var attributes strings.Builder
	for i := range 8000 {
		fmt.Fprintf(&attributes, ` p:a%d=""`, i)
	}
	manySecrets := keyWith(strings.Repeat(nullSecret, 800))
	mustParse(t, string(manySecrets)) // only that key is refused, and not the ring

	for name, try := range map[string]func() error{
		"secrets that inherit a namespace": open(manySecrets),
		"fewer of them":                    open(keyWith(strings.Repeat(nullSecret, 16))),
		"elements in a namespace":          open(keyWith(strings.Repeat("<p:a/>", 8000))),
		"attributes in a namespace":        open(keyWith("<a" + attributes.String() + "/>")),
		"secrets to encrypt": func() error {
			_, err := keyxml.Conceal(t.Context(), mustParse(t, string(keyWith(strings.Repeat("<masterKey/>", 8000)))).Root(), nil)
			return err
		},
		"a container's elements": func() error {
			_, err := xmldoc.ParseContainer([]byte("<repository " + declarations + ">" + strings.Repeat("<a/>", 8000) + "</repository>"))
			return err
		},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := try()
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; err == nil || !strings.Contains(err.Error(), "limit") || allocated > 64<<20 {
			t.Errorf("%s: %d MiB allocated, and the error %v", name, allocated>>20, err)
		}
	}
}

func TestPrintingShowsNoSecret(t *testing.T) {
	element := mustParse(t, plainKey())
	for _, value := range []any{element, *element, element.Key, *element.Key, element.Root(), *element.Root()} {
		var out bytes.Buffer
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%d", "%x"} {
			fmt.Fprintf(&out, verb+"\n", value)
		}
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
		for line := range strings.Lines(out.String()) {
			if len(line) > 130 { // too short to hold a master key beside the rest
				t.Errorf("a %T prints as %s", value, line)
			}
		}
	}
}
