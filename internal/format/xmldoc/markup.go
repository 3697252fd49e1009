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
	xmlNamespace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsNamespace = "http://www.w3.org/2000/xmlns/"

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
	decoder, open := xml.NewDecoder(bytes.NewReader(text)), scopes{inScope: map[string]int{"": 1, "xml": 1}}
	for {
		start := decoder.InputOffset()
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return errors.New("it is not well-formed XML")
		}
		if err := open.take(token, text[start:decoder.InputOffset()]); err != nil {
			return err
		}
	}
}

// scopes follows the prefixes that the open elements declare.
type scopes struct {
	declared [][]string
	inScope  map[string]int
}

func (s *scopes) take(token xml.Token, source []byte) error {
	switch token := token.(type) {
	case xml.StartElement:
		if !startTagPattern().Match(source) {
			return errors.New("it has a tag with a malformed name, or with no space between two attributes")
		}
		if err := s.enter(token); err != nil {
			return err
		}
		return checkReferences(source)
	case xml.EndElement:
		s.leave()
	case xml.CharData:
		if len(s.declared) == 0 && len(bytes.Trim(source, whitespace)) > 0 {
			return errors.New("it has text outside its root element")
		}
		if !bytes.HasPrefix(source, []byte("<![CDATA[")) {
			return checkReferences(source)
		}
	case xml.ProcInst:
		if !instructionPattern().Match(source) {
			return errors.New("it has a malformed processing instruction")
		}
	}
	return nil
}

func (s *scopes) enter(element xml.StartElement) error {
	var declared []string
	for _, attr := range element.Attr {
		prefix, ok := declaredPrefix(attr)
		if !ok {
			continue
		}
		if prefix == "xmlns" || attr.Value == xmlnsNamespace || (prefix == "xml") != (attr.Value == xmlNamespace) || prefix != "" && attr.Value == "" {
			return errors.New("it has a namespace declaration that is empty or reserved")
		}
		declared = append(declared, prefix)
		s.inScope[prefix]++
	}
	s.declared = append(s.declared, declared)

	known := s.inScope[element.Name.Space] > 0
	for _, attr := range element.Attr {
		known = known && (attr.Name.Space == "xmlns" || s.inScope[attr.Name.Space] > 0)
		if value := strings.Trim(attr.Value, whitespace); attr.Name == (xml.Name{Space: "xml", Local: "space"}) && value != "default" && value != "preserve" {
			return errors.New("it has an xml:space that is neither default nor preserve")
		}
	}
	if !known {
		return errors.New("one of its names has a prefix that is not declared")
	}
	return nil
}

func (s *scopes) leave() {
	if last := len(s.declared) - 1; last >= 0 {
		for _, prefix := range s.declared[last] {
			s.inScope[prefix]--
		}
		s.declared = s.declared[:last]
	}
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
