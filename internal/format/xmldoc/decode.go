package xmldoc

import (
	"bytes"
	"encoding/binary"
	"errors"
	"unicode/utf16"
	"unicode/utf8"
)

const whitespace = " \t\r\n"

// Normalize returns a document as UTF-8 with no byte order mark, declaration
// or surrounding white space. The result may share memory with data.
func Normalize(data []byte) ([]byte, error) {
	text, err := DecodeText(data)
	if err != nil {
		return nil, err
	}
	// The second mark is the first one, read as Windows-1252 and saved again.
	for trimmed := -1; trimmed != len(text); {
		trimmed = len(text)
		text = bytes.TrimLeft(text, whitespace+"\uFEFF")
		text = bytes.TrimPrefix(text, []byte("ï»¿"))
	}
	// The bytes say what the encoding is. A declaration often lies.
	if rest, ok := bytes.CutPrefix(text, []byte("<?xml")); ok && bytes.IndexAny(rest, whitespace) == 0 {
		if _, body, closed := bytes.Cut(rest, []byte("?>")); closed {
			text = body
		}
	}
	// Ctrl-Z is what the Windows copy command leaves at the end of a text.
	return bytes.TrimRight(bytes.TrimLeft(text, whitespace), whitespace+"\x1a"), nil
}

// DecodeText converts a text that starts with ASCII from UTF-8, UTF-16, UTF-32
// or Windows-1252 to UTF-8 with no byte order mark. The result may share
// memory with data.
func DecodeText(data []byte) ([]byte, error) {
	text, err := transcode(data)
	return bytes.TrimPrefix(text, []byte("\uFEFF")), err
}

// An encoding is what the first bytes of a text show. Its width is that of a
// code unit, in bytes.
type encoding struct {
	name  string
	width int
	order binary.ByteOrder
}

var wideEncodings = []encoding{
	{"UTF-32LE", 4, binary.LittleEndian}, {"UTF-32BE", 4, binary.BigEndian},
	{"UTF-16LE", 2, binary.LittleEndian}, {"UTF-16BE", 2, binary.BigEndian},
}

func encodingOf(data []byte) encoding {
	for _, wide := range wideEncodings {
		if len(data) >= wide.width {
			if unit := wide.unit(data); unit == 0xFEFF || 0 < unit && unit < utf8.RuneSelf {
				return wide
			}
		}
	}
	return encoding{name: "UTF-8", width: 1}
}

// unit returns the first code unit of a text in a wide encoding.
func (e encoding) unit(data []byte) uint32 {
	if e.width == 4 {
		return e.order.Uint32(data)
	}
	return uint32(e.order.Uint16(data))
}

func transcode(data []byte) ([]byte, error) {
	switch found := encodingOf(data); {
	case found.width == 4:
		return fromUTF32(data, found.order)
	case found.width == 2:
		return fromUTF16(data, found.order)
	case utf8.Valid(data):
		return data, nil
	}
	return fromWindows1252(bytes.TrimPrefix(data, []byte("\uFEFF"))), nil
}

var errPartialCharacter = errors.New("it is cut off in the middle of a character")

func fromUTF32(data []byte, order binary.ByteOrder) ([]byte, error) {
	if len(data)%4 != 0 {
		return nil, errPartialCharacter
	}
	text := make([]byte, 0, len(data)/4)
	for ; len(data) > 0; data = data[4:] {
		text = utf8.AppendRune(text, rune(order.Uint32(data)))
	}
	return text, nil
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	if len(data)%2 != 0 {
		return nil, errPartialCharacter
	}
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return []byte(string(utf16.Decode(units))), nil
}

// Windows-1252 differs from Latin-1 only in 0x80 to 0x9F.
var windows1252 = []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ")

func fromWindows1252(data []byte) []byte {
	text := make([]byte, 0, len(data))
	for _, b := range data {
		r := rune(b)
		if 0x80 <= b && b < 0xA0 {
			r = windows1252[b-0x80]
		}
		text = utf8.AppendRune(text, r)
	}
	return text
}
