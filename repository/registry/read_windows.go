package registry

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"

	"golang.org/x/sys/windows/registry"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// maxValueSize is the largest element in UTF-16, with its terminator.
const maxValueSize = 2*xmldoc.MaxElementSize + 2

// read returns the values that it could read, in the order of their names.
func (r *Repository) read(ctx context.Context) ([]value, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	key, err := r.open(registry.QUERY_VALUE)
	if errors.Is(err, registry.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, classify(err)
	}
	defer key.Close()

	names, err := key.ReadValueNames(0)
	failures := []error{classify(err)}
	// Names are listed by position, so one comes twice if a writer inserts another ahead of it.
	slices.Sort(names)
	var values []value
	for _, name := range slices.Compact(names) {
		if err := ctx.Err(); err != nil {
			return values, err
		}
		switch v, err := readValue(key, name); {
		case err == nil:
			values = append(values, v)
		case errors.Is(err, xmldoc.ErrTooLarge):
			failures = append(failures, &core.ElementError{Name: name, Err: err})
		default:
			failures = append(failures, classify(fmt.Errorf("value %.100q: %w", name, err)))
		}
	}
	return values, errors.Join(failures...)
}

// readValue avoids GetStringValue, which stops at the first NUL and so would take a zero-filled
// value for an empty one.
func readValue(key registry.Key, name string) (value, error) {
	data := make([]byte, 8<<10)
	for {
		size, kind, err := key.GetValue(name, data)
		switch {
		case err != nil && !errors.Is(err, registry.ErrShortBuffer):
			return value{}, err
		case kind != registry.SZ && kind != registry.EXPAND_SZ:
			return value{name: name, otherType: size > 0}, nil
		case size > maxValueSize:
			return value{}, xmldoc.ErrTooLarge
		case err == nil:
			return value{name: name, text: decodeString(data[:size])}, nil
		}
		data = make([]byte, size)
	}
}

func decodeString(data []byte) string {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = binary.LittleEndian.Uint16(data[2*i:])
	}
	return strings.TrimSuffix(string(utf16.Decode(units)), "\x00")
}
