package conformance

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/core"
)

// sampleSecret stands for a master key in the samples. No error may quote it.
const sampleSecret = "c2FtcGxl"

func sample(id, content string) core.Element {
	return core.Element{Name: id, XML: fmt.Appendf(nil, `<sample id="%s">%s</sample>`, id, content)}
}

func samples(prefix string, count int) []core.Element {
	elements := make([]core.Element, count)
	for i := range elements {
		elements[i] = sample(fmt.Sprintf("%s-%d", prefix, i), "<value>"+sampleSecret+"</value>")
	}
	return elements
}

func samplesNamed(names []string) []core.Element {
	elements := samples("named", len(names))
	for i, name := range names {
		elements[i].Name = name
	}
	return elements
}

func cloneAll(elements []core.Element) []core.Element {
	copies := slices.Clone(elements)
	for i := range copies {
		copies[i].XML = bytes.Clone(copies[i].XML)
	}
	return copies
}

// padded returns an ASCII sample of exactly size bytes.
func padded(id string, size int) core.Element { return paddedWith(id, size, ".") }

// paddedWith numbers the copies of filler, so that no two parts are alike.
func paddedWith(id string, size int, filler string) core.Element {
	room := max(size-len(sample(id, "").XML), len(sampleSecret))
	text := append(make([]byte, 0, room), sampleSecret...)
	for i := 0; len(text)+len(filler)+7 <= room; i++ {
		text = append(strconv.AppendInt(text, int64(i), 10), filler...)
	}
	return sample(id, string(text)+strings.Repeat("x", room-len(text)))
}

func paddedSamples(prefix string, count, size int) []core.Element {
	elements := samples(prefix, count)
	for i, element := range elements {
		elements[i] = padded(element.Name, size)
	}
	return elements
}

const nonASCII = "Schlüssel € ключ 鍵 مفتاح 🔑"

func awkwardSamples() []core.Element {
	return []core.Element{
		sample("namespaces", `<a xmlns="urn:one" xmlns:p="urn:two" p:flag="true"><p:b/><c xmlns=""><p:d xmlns:p="urn:three"/></c></a>`),
		sample("comments", "<!-- before --><value>text</value><!-- <after/> & -->"),
		sample("escapes", `<reason note='"&apos;&lt;'>&lt;/repository&gt; &amp;amp; ' " \ \n %s ? $1 <![CDATA[</sample> & <]]></reason>`),
		sample("white-space", "\n  <reason>two  spaces,\ta tab\nand a new line</reason>\n"),
		{Name: "empty-root", XML: []byte(`<unknown id="empty-root"/>`)},
		{Name: "root-namespace", XML: []byte(`<p:unknown id="root-namespace" xmlns:p="urn:one" xmlns="urn:two"><a/></p:unknown>`)},
	}
}

// Each is changed by some character set, normal form, trimming or escaping.
func textSamples() []core.Element {
	var elements []core.Element
	for _, text := range [][2]string{
		{"non-ascii", nonASCII},
		{"latin-1", "é ÿ ß ± Ã© \u00ad"},
		{"scripts", "Ελληνικά עברית हिन्दी ไทย 한국어 ひらがな İı ¥ ‾ ～ 〜 “ ” – …"},
		{"composed", "\u00e9 \u1ec7 \ud55c"},
		{"decomposed", "e\u0301 e\u0302\u0323 \u1112\u1161\u11ab"},
		{"compatibility", "\u212b \u2126 \ufb01 \u2460 \uff21 \uf900"},
		{"astral", "\U00020bb7 \U0001f469\u200d\U0001f4bb \U0010fffd"},
		{"invisible", "\u00a0\u200b\u200f\ufeff\u0085\u2028\u2029\u007f\ufffd\ue000\u3000"},
		{"references", "&#13;&#10;&#9;&#233;&#x1F511;&amp;#65;"},
		{"templates", ` {{a}} ${b} $(c) %41+%2B \u0041 \\ \0 =3D '' `},
	} {
		elements = append(elements, sample(text[0], `<reason note="`+text[1]+`">`+text[1]+`</reason>`))
	}
	return elements
}

// Twins share a name, and differ only in what a collation or an index on a
// prefix overlooks. A driver that spots its own retries may take them for one.
func twinSamples(size int) []core.Element {
	var elements []core.Element
	for _, id := range []string{"twin-e", "twin-E", "twin-\u00e9", "twin-e\u0301"} {
		elements = append(elements, core.Element{Name: "twin", XML: sample(id, "").XML})
	}
	for _, id := range []string{"long-twin-1", "long-twin-2"} {
		xml := fmt.Appendf(nil, `<sample same="%s" id="%s"/>`, strings.Repeat("x", max(size-64, 0)), id)
		elements = append(elements, core.Element{Name: "twin", XML: xml})
	}
	return elements
}

// Each upsets some store that takes a name for a path, a query or a key. None
// does harm if it gets through.
func hostileNames() []string {
	long := strings.Repeat("n", 20_000)
	return []string{
		"", " ", ".", "..", ".hidden", "._apple", "#backup#", "~lock", "trailing.", "trailing ",
		"../conformance-sample", `..\conformance-sample`, "a/b", `a\b`, "a_b", "a:b", "a*?<>|b",
		"CON", "nul", "COM1", "aux.txt", "name.xml", "name.tmp",
		`it's "quoted"; --`, "%s %00 $1 ? @p1 {tag}", "<name>&amp;]]>-->",
		"line\r\nbreak", "nul\x00byte", "\x1b[0m", "not utf-8 \xff\xfe", nonASCII,
		long[:251], long[:255], long + "1", long + "2", strings.Repeat("🔑", 300),
	}
}
