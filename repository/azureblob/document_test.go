package azureblob

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// Blobs, and what follows the preamble once <new/> is added.
var appended = map[string]string{
	"":                            "<repository><new/></repository>",
	"<keys><key/></keys>":         "<keys><key/><new/></keys>",
	"<repository/>":               "<repository><new/></repository>",
	"<repository\r\n a='/>' />\n": "<repository\r\n a='/>' ><new/></repository>",
	"<?xml version='1.0' encoding='utf-16'?>\n<!-- </a> --><repository>\n <?pi x?><odd a='1'>&#xD;<![CDATA[</b>]]></odd> text <!-- c -->\n</repository ><!-- </repository> -->": "<!-- </a> --><repository>\n <?pi x?><odd a='1'>&#xD;<![CDATA[</b>]]></odd> text <!-- c -->\n<new/></repository ><!-- </repository> -->",
	"<repository><!-- caf\xe9 --></repository>":                                    "<repository><!-- café --><new/></repository>",
	"\xff\xfe" + strings.Join(strings.Split("<repository/>", ""), "\x00") + "\x00": "<repository><new/></repository>",
	`<repository xmlns:p="urn:p"><p:a/></repository>`:                              `<repository xmlns:p="urn:p"><p:a/><new/></repository>`,
	`<p:repository xmlns:p="urn:p"/><!--/>-->`:                                     `<p:repository xmlns:p="urn:p"><new/></p:repository><!--/>-->`,
	`<repository xmlns="urn:d"><a/></repository>`:                                  `<repository xmlns="urn:d"><a/><new xmlns=""/></repository>`,
}

func add(t *testing.T, d document, xml string) (document, error) {
	t.Helper()
	nodes, err := parseElements([]core.Element{{XML: []byte(xml)}})
	must.Succeed(t, err)
	return d.with(nodes)
}

func TestAppendKeepsWhatIsThere(t *testing.T) {
	for blob, want := range appended {
		d, err := parseDocument([]byte(blob))
		must.Succeed(t, err)
		d, err = add(t, d, "<new/>")
		if got := string(d.bytes()); err != nil || got != preamble+want {
			t.Errorf("%q became %q, %v", blob, got, err)
		}
	}
}

func TestBlobStopsAtItsLimit(t *testing.T) {
	d := emptyDocument()
	d.body = bytes.Repeat([]byte(" "), maxBlobSize-len(d.bytes())-len("<a/>"))
	full, err := add(t, d, "<a/>")
	if err != nil || len(full.bytes()) != maxBlobSize {
		t.Fatalf("got %d bytes, %v", len(full.bytes()), err)
	}
	_, err = add(t, d, "<ab/>")
	wantError(t, err, core.ErrMisconfigured, "16 MiB")
}

// Whatever can be read can be appended to, and then reads as it did plus the
// new element, both from the service and from the copy in memory.
func FuzzDocument(f *testing.F) {
	for blob := range appended {
		f.Add([]byte(blob))
	}
	f.Fuzz(func(t *testing.T, blob []byte) {
		before, err := parseDocument(blob)
		if err != nil || before.keyFile || before.root != usualRoot && len(before.entries) == 0 {
			return
		}
		nodes, err := parseElements([]core.Element{element("new")})
		must.Succeed(t, err)
		after, err := before.with(nodes)
		must.Succeed(t, err)
		again, err := parseDocument(after.bytes())
		must.Succeed(t, err)
		kept := len(before.entries)
		if !reflect.DeepEqual(again.entries, after.entries) || len(again.entries) != kept+1 || !holdsAll(again.entries[kept:], nodes) {
			t.Errorf("%q became %q", blob, after.bytes())
		}
	})
}

func TestWhatWasAddedInsideAKeyFileIsRead(t *testing.T) {
	for blob, want := range map[string]string{
		`<key id="a"><descriptor><key/></descriptor><key id="b"><x/></key><revocation><key id="b"/></revocation></key>`: `/key <key id="a"><descriptor><key/></descriptor></key>; ` +
			`/key/*[2] <key id="b"><x/></key>; /key/*[3] <revocation><key id="b"/></revocation>; `,
		`<revocation><key id="a"/><key id="b"><x/></key></revocation>`: `/revocation <revocation><key id="a"/></revocation>; /revocation/*[2] <key id="b"><x/></key>; `,
	} {
		d, err := parseDocument([]byte(blob))
		must.Succeed(t, err)
		var got strings.Builder
		for _, element := range d.elements() {
			got.WriteString(element.Name + " " + string(element.XML) + "; ")
		}
		if got.String() != want {
			t.Errorf("%s is read as %s", blob, &got)
		}
		_, err = add(t, d, "<new/>")
		wantError(t, err, ErrKeyFile, "Do not edit")
	}
}

func TestAnEmptyRootOfAnotherNameStaysReadable(t *testing.T) {
	d, err := parseDocument([]byte("<keys/>"))
	must.Succeed(t, err)
	_, err = add(t, d, "<note/>")
	wantError(t, err, core.ErrMisconfigured, "must be a key")
	d, err = add(t, d, "<key/>")
	must.Succeed(t, err)
	_, err = parseDocument(d.bytes())
	must.Succeed(t, err)
}
