package xmldoc

import (
	"encoding/binary"
	"errors"
	"strings"
	"testing"
	"unicode/utf16"
)

func mustParse(t *testing.T, text string) *Node {
	t.Helper()
	root, err := Parse([]byte(text))
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return root
}

func asUTF16(text string, order binary.AppendByteOrder) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func asUTF32(text string, order binary.AppendByteOrder) string {
	var out []byte
	for _, r := range text {
		out = order.AppendUint32(out, uint32(r))
	}
	return string(out)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean, declaration = "<a>é€ “x”</a>", `<?xml version="1.0" encoding="utf-16"?>` + "\r\n"
	saved := []string{
		clean, "\uFEFF" + clean, "\uFEFF\uFEFF" + clean, "ï»¿" + declaration + clean, "\r\n\r\n" + declaration + clean + "\r\n\x1a",
		declaration + "<a>\xe9\x80 \x93x\x94</a>", "\uFEFF<a>\xe9\x80 \x93x\x94</a>",
	}
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		for _, text := range []string{clean, "\uFEFF" + declaration + clean, "\n" + clean} {
			saved = append(saved, asUTF16(text, order), asUTF32(text, order))
		}
	}
	for _, text := range saved {
		if got := string(mustParse(t, text).Bytes()); got != clean {
			t.Errorf("%q reads as %q", text, got)
		}
	}
}

func TestAnElementMeansTheSameOnceItStandsAlone(t *testing.T) {
	for _, text := range []string{
		`<a xmlns:p="urn:a"><b xmlns:q="xmlns" q:p=""><p:c/></b></a>`,
		`<a xmlns="urn:a"><b xmlns:q="" q:xmlns=""><c/></b></a>`,
		`<a xmlns:p="urn:b"><b xmlns:p="urn:a"><p:c/></b></a>`,
	} {
		inner := mustParse(t, text).Children[0].Children[0]
		if alone := mustParse(t, string(inner.Bytes())); !inner.Is("urn:a", "c") || alone.Digest() != inner.Digest() {
			t.Errorf("%s has %v, which becomes %v", text, inner.Name, alone.Name)
		}
	}
}

func TestRefusals(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }
	mustParse(t, nested(MaxDepth))
	mustParse(t, `<a xml:lang="en"/>`)
	for text, want := range map[string]string{
		"":                                   "empty",
		"\uFEFF<?xml version=\"1.0\"?>\n":    "empty",
		"\x00\x00\x00\x00\x00":               "zeros",
		"<a><b>":                             "cut off",
		"<a b=\"":                            "cut off",
		"\xff\xfe<\x00a":                     "cut off",
		"<a/>\x00\x00":                       "not well-formed",
		"<a></b>":                            "line 1",
		"<a>&secret;</a>":                    "not well-formed",
		`<a><b xmlns:q="p"/><p:c/></a>`:      "prefix",
		`<a><b xmlns:p="p"/><c p:d=""/></a>`: "prefix",
		`<a xmlns:p="1" xmlns:p="2"/>`:       "twice",
		`<a xmlns:p="1" xmlns:q="1" p:b="" q:b=""/>`: "twice",
		`<p:a xmlns:p="1" xmlns:q="1"></q:a>`:        "line 1",
		"<a/></a>":                                   "line 1",
		"<p:a/>":                                     "prefix",
		`<a><b xmlns:p="urn:p"/><c p:x=""/></a>`:     "prefix",
		"<a/><a/>":                                   "more than one root",
		"<a/>text":                                   "outside",
		"<!-- only -->":                              "no XML element",
		`<a b="1" b="2"/>`:                           "twice",
		`<!DOCTYPE a [<!ENTITY e "x">]><a/>`:         "DTD",
		`<a><?xml version="1.0"?></a>`:               "declaration",
		nested(MaxDepth + 1):                         "64 levels",
		strings.Repeat(" ", MaxElementSize+1):        "1 MiB",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func TestWhatGrowsPastTheLimitIsNotForStorage(t *testing.T) {
	windows1252 := "<a>" + strings.Repeat("\xe9", MaxElementSize/2) + "</a>"
	mustParse(t, windows1252)
	if _, err := ParseForStorage([]byte(windows1252)); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestAnElementTakesItsNamespacesAlong(t *testing.T) {
	root := mustParse(t, `<r xmlns="urn:d" xmlns:p="urn:p"><p:a p:x="1"><!-- c --><b/></p:a><c xmlns=""/></r>`)
	if got, want := string(root.Children[0].Bytes()), `<p:a xmlns="urn:d" xmlns:p="urn:p" p:x="1"><!-- c --><b/></p:a>`; got != want {
		t.Errorf("got %s", got)
	}
	if got, want := string(root.Children[1].Bytes()), `<c xmlns:p="urn:p" xmlns=""/>`; got != want {
		t.Errorf("got %s", got)
	}
	if got := string(mustParse(t, `<a/>`).EmbeddableBytes()); got != `<a xmlns=""/>` {
		t.Errorf("got %s", got)
	}
}

func TestDigest(t *testing.T) {
	want := mustParse(t, `<a x="1" p:y="2" xmlns:p="urn:p"><b>QUJD</b><c/></a>`).Digest()
	for text, same := range map[string]bool{
		"<a xmlns:q='urn:p' q:y='2' x='1'>\n <!-- c -->\n <b>QU\n JD</b><c></c></a>": true,
		`<a x="1" p:y="2" xmlns:p="urn:q"><b>QUJD</b><c/></a>`:                       false,
		`<a x="2" p:y="2" xmlns:p="urn:p"><b>QUJD</b><c/></a>`:                       false,
		`<a x="1" p:y="2" xmlns:p="urn:p"><b>QUJE</b><c/></a>`:                       false,
		`<a x="1" p:y="2" xmlns:p="urn:p"><b>QUJD<c/></b></a>`:                       false,
	} {
		if (mustParse(t, text).Digest() == want) != same {
			t.Errorf("%s: same should be %v", text, same)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`<?xml version="1.0"?><r xmlns="urn:d" xmlns:p="urn:p"><p:a p:x="&lt;"><![CDATA[x]]><b/></p:a></r>`))
	f.Add([]byte(asUTF16("\uFEFF<a>é</a>", binary.LittleEndian)))
	f.Fuzz(func(t *testing.T, data []byte) {
		root, err := Parse(data)
		if err != nil {
			return
		}
		for _, node := range append(root.Children, root) {
			if mustParse(t, string(node.Bytes())).Digest() != node.Digest() {
				t.Fatalf("%q changes when it is copied", node.Bytes())
			}
		}
	})
}
