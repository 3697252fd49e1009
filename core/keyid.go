package core

import "github.com/dataprotection/dataprotection/internal/format/guid"

// A KeyID is the GUID of a key, with its bytes in the order of its text.
type KeyID [16]byte

// ParseKeyID reads a GUID in either case, with or without hyphens or braces.
func ParseKeyID(text string) (KeyID, error) {
	id, err := guid.Parse(text)
	return KeyID(id), err
}

// String returns the GUID in lower case, with hyphens.
func (id KeyID) String() string { return guid.GUID(id).String() }

// MarshalText implements encoding.TextMarshaler.
func (id KeyID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *KeyID) UnmarshalText(text []byte) error {
	parsed, err := ParseKeyID(string(text))
	if err == nil {
		*id = parsed
	}
	return err
}
