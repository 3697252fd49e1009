package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

const (
	plainName     = `[\pL\p{Nl}_][^\s:=/>?"']*`
	qualifiedName = plainName + `(?::` + plainName + `)?`
)

var (
	startTagPattern    = lazy.Regexp(`^<` + qualifiedName + `(?:\s+` + qualifiedName + `\s*=\s*(?:"[^"]*"|'[^']*'))*\s*/?>$`)
	instructionPattern = lazy.Regexp(`^<\?[\pL\p{Nl}_][\pL\pN\pM_.·-]*(?:\s|\?>)`)
	referencePattern   = lazy.Regexp(`&#(x?)([0-9A-Fa-f]+);`)
)

// DotNetRefusesMarkup finds the breaches of XML that encoding/xml lets through.
func DotNetRefusesMarkup(data []byte) error {
	text, err := Normalize(data)
	if err != nil {
		return err
	}
	if bytes.ContainsFunc(text, func(r rune) bool {
		return r < ' ' && !strings.ContainsRune(whitespace, r) || r == 0xFFFE || r == 0xFFFF
	}) {
		return errors.New("it has a control character")
	}
	decoder, depth := xml.NewDecoder(bytes.NewReader(text)), 0
	for {
		start := decoder.InputOffset()
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return errors.New("it is not well-formed XML")
		}
		switch source := text[start:decoder.InputOffset()]; token := token.(type) {
		case xml.StartElement:
			depth++
			err = checkTag(token, source)
		case xml.EndElement:
			depth--
		case xml.CharData:
			if depth == 0 && len(bytes.Trim(source, whitespace)) > 0 {
				err = errors.New("it has text outside its root element")
			} else if !bytes.HasPrefix(source, []byte("<![CDATA[")) {
				err = checkReferences(source)
			}
		case xml.ProcInst:
			if !instructionPattern().Match(source) {
				err = errors.New("it has a malformed processing instruction")
			}
		}
		if err != nil {
			return err
		}
	}
}

func checkTag(tag xml.StartElement, source []byte) error {
	if !startTagPattern().Match(source) {
		return errors.New("it has a tag with a malformed name, or with no space between two attributes")
	}
	for _, attr := range tag.Attr {
		if prefix, ok := declaredPrefix(attr); ok &&
			(prefix == "xmlns" || attr.Value == xmlnsNamespace || (prefix == "xml") != (attr.Value == xmlNamespace) || prefix != "" && attr.Value == "") {
			return errors.New("it has a namespace declaration that is empty or reserved")
		}
		if value := strings.Trim(attr.Value, whitespace); attr.Name == (xml.Name{Space: "xml", Local: "space"}) && value != "default" && value != "preserve" {
			return errors.New("it has an xml:space that is neither default nor preserve")
		}
	}
	return checkReferences(source)
}

func checkReferences(source []byte) error {
	for _, match := range referencePattern().FindAllSubmatch(source, -1) {
		base := 10
		if len(match[1]) > 0 {
			base = 16
		}
		if code, err := strconv.ParseInt(string(match[2]), base, 32); err == nil && utf16.IsSurrogate(rune(code)) {
			return errors.New("it has a reference to half a character")
		}
	}
	return nil
}
