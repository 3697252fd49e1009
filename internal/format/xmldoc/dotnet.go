package xmldoc

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"
)

// This file and markup.go hold each leniency of this package that .NET's XML
// reader lacks. They take a document that parses here, and say why it does not
// parse there.

// DotNetRefusesFile is for what .NET reads as bytes: a file, a blob, an object.
func DotNetRefusesFile(data []byte) error {
	text, err := DecodeText(data)
	if err != nil {
		return err
	}
	actual := encodingOf(data)
	if actual.width > 1 && !bytes.HasPrefix(text, []byte("<")) && !actual.marks(data) {
		return fmt.Errorf("it is saved as %s with no byte order mark", actual.name)
	}
	declared, err := prologOf(text)
	switch {
	case err != nil:
		return err
	case !actual.answersTo(declared):
		return fmt.Errorf("it is saved as %s, and declares an encoding that is another or that .NET lacks", actual.name)
	case actual.width == 1 && !utf8.Valid(data) && !slices.Contains(singleByteNames, declared):
		return errors.New("it has bytes that are not UTF-8, as when a letter such as ü is saved as ANSI")
	case actual.width > 1 && actual.hasHalfACharacter(data):
		return fmt.Errorf("it has bytes that are not %s", actual.name)
	}
	return DotNetRefusesMarkup(data)
}

// DotNetRefusesText is for what .NET reads as a string: an entry in Redis, a
// row, a registry value, a parameter.
func DotNetRefusesText(data []byte) error {
	switch actual := encodingOf(data); {
	case actual.width > 1:
		return fmt.Errorf("it is stored as %s, not UTF-8", actual.name)
	case actual.marks(data):
		return errors.New("it starts with a byte order mark")
	}
	text, err := DecodeText(data)
	if err == nil {
		_, err = prologOf(text) // a string's declared encoding is ignored
	}
	if err != nil {
		return err
	}
	return DotNetRefusesMarkup(data)
}

const undeclared = "-"

var declarationPattern = sync.OnceValue(func() *regexp.Regexp {
	pair := func(name, value string) string {
		return `[ \t\r\n]+` + name + `[ \t\r\n]*=[ \t\r\n]*("` + value + `"|'` + value + `')`
	}
	return regexp.MustCompile(`^<\?xml` + pair("version", `1\.0`) +
		`(?:` + pair("encoding", `[^"'<>]*`) + `)?(?:` + pair("standalone", `(?:yes|no)`) + `)?[ \t\r\n]*\?>`)
})

// prologOf returns the declared encoding in lower case, and refuses whatever
// else Normalize would have to cut off.
func prologOf(text []byte) (declared string, err error) {
	declared = undeclared
	match := declarationPattern().FindSubmatch(text)
	if match != nil {
		if text = text[len(match[0]):]; match[2] != nil {
			declared = strings.ToLower(strings.Trim(string(match[2]), `"'`))
		}
	}
	body := bytes.Trim(text, whitespace)
	rest, isXML := bytes.CutPrefix(body, []byte("<?xml"))
	isDeclaration := isXML && bytes.IndexAny(rest, whitespace) == 0
	switch {
	case isDeclaration && text[0] != '<':
		return "", errors.New("it has a blank line or a space before its XML declaration")
	case isDeclaration:
		return "", errors.New("its XML declaration is malformed, or is not of version 1.0")
	case !bytes.HasPrefix(body, []byte("<")):
		return "", errors.New("it has a stray byte order mark before its XML")
	case !bytes.HasSuffix(body, []byte(">")):
		return "", errors.New("it ends with Ctrl-Z, as the Windows copy command leaves a text")
	}
	return declared, nil
}

var singleByteNames = []string{"us-ascii", "ascii", "iso-8859-1", "latin1"}

func (e encoding) answersTo(declared string) bool {
	names := []string{undeclared, strings.ToLower(e.name)}
	switch {
	case e.width == 1:
		names = append(names, singleByteNames...)
	case e.width == 2:
		names = append(names, "utf-16", "unicode", "ucs-2")
	case e.name == "UTF-32LE":
		names = append(names, "utf-32")
	}
	return slices.Contains(names, declared)
}

func (e encoding) marks(data []byte) bool {
	if e.width == 1 {
		return bytes.HasPrefix(data, []byte("\uFEFF"))
	}
	return e.unit(data) == 0xFEFF
}

// hasHalfACharacter reports whether decoding adds a replacement character.
func (e encoding) hasHalfACharacter(data []byte) bool {
	text, _ := DecodeText(data)
	added := bytes.Count(text, []byte("\uFFFD"))
	for unit := range slices.Chunk(data, e.width) {
		if e.unit(unit) == utf8.RuneError {
			added--
		}
	}
	return added > 0
}
