// Package keyxml reads and writes the elements of a key ring: keys, with their
// secrets in the clear or encrypted at rest, and revocations.
package keyxml

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// An Element is a stored element that could be read. It is immutable. With
// neither Key nor Revocation, it is unknown or skipped.
//
// It keeps its bytes and not its tree. A provider holds every element for good,
// and the garbage collector would walk those trees all the time.
type Element struct {
	// XML is the element in UTF-8, with nothing before or after it.
	XML        []byte
	RootName   xml.Name
	Key        *Key
	Revocation *Revocation
	// Skipped says why a well-formed key is left out, as .NET leaves it out.
	Skipped error
	// LocalTime means that a date has no offset, so hosts may disagree on it.
	LocalTime bool
	// HasNested means that keys or revocations are inside it; see [Element.Lift].
	HasNested bool
}

// A Key is what a key element says without any secret being opened.
type Key struct {
	ID                              guid.GUID
	Created, Activation, Expiration time.Time
	// Descriptor identifies the algorithms and the secret, as stored.
	Descriptor xmldoc.Digest

	xml         []byte
	suite       *payload.Suite
	suiteErr    error
	atRest      string
	wrapperKind WrapperKind
	oneSecret   bool   // see hasOneSecret
	master      []byte // if it could be read as it is
}

// ErrUnknownType matches the error of a key whose descriptor or algorithms are
// not known. No decryptor helps with it.
var ErrUnknownType = errors.New("it is of an unknown type")

// Format shows no secret.
func (e Element) Format(out fmt.State, verb rune) { redact.Format(out, verb, e.LogValue().String()) }

// LogValue gives the name of the root.
func (e Element) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("<%.40s>", e.RootName.Local))
}

// Format shows no secret.
func (k Key) Format(out fmt.State, verb rune) { redact.Format(out, verb, k.LogValue().String()) }

// LogValue gives the id.
func (k Key) LogValue() slog.Value { return slog.StringValue("key " + k.ID.String()) }

// Root parses the element again.
func (e *Element) Root() *xmldoc.Node { return reparse(e.XML) }

func reparse(xml []byte) *xmldoc.Node {
	root, err := xmldoc.Parse(xml)
	if err != nil {
		panic("keyxml: an element that was read cannot be read again: " + err.Error())
	}
	return root
}

// Equal reports whether two elements are copies of one key.
func (k *Key) Equal(other *Key) bool {
	return k.ID == other.ID && k.SameDates(other) && k.Descriptor == other.Descriptor
}

// SameDates reports whether all three dates are equal.
func (k *Key) SameDates(other *Key) bool {
	return k.Created.Equal(other.Created) && k.Activation.Equal(other.Activation) && k.Expiration.Equal(other.Expiration)
}

// A Revocation names one key or, with All, those created strictly before a
// date. Revocations with the same effect are equal under ==.
type Revocation struct {
	ID     guid.GUID
	All    bool
	Before time.Time
}

// Parse reads an element. An error means damage, which must fail the load:
// the element might be a revocation.
func Parse(data []byte) (*Element, error) {
	root, err := xmldoc.ParseForStorage(data)
	if err != nil {
		return nil, err
	}
	element := &Element{XML: root.Bytes(), RootName: root.Name, HasNested: len(root.Find(isNested)) > 0}
	switch {
	case root.Is("", "key"):
		element.Key, element.Skipped = element.parseKey(root)
	case root.Is("", "revocation"):
		if element.Revocation, err = element.parseRevocation(root); err != nil {
			return nil, fmt.Errorf("it is a revocation, but %w", err)
		}
	}
	return element, nil
}

func (e *Element) parseKey(root *xmldoc.Node) (*Key, error) {
	id, err := guid.Parse(root.Attr("id"))
	if err != nil {
		return nil, fmt.Errorf("its id is unreadable: %w", err)
	}
	created, createdErr := e.date(root, "creationDate")
	activation, activationErr := e.date(root, "activationDate")
	expiration, expirationErr := e.date(root, "expirationDate")
	if err := cmp.Or(createdErr, activationErr, expirationErr); err != nil {
		return nil, err
	}
	own := e.XML
	if e.HasNested {
		own = withoutNested(root)
		if root, err = xmldoc.Parse(own); err != nil {
			return nil, fmt.Errorf("without what is nested in it, %w", err)
		}
	}
	key := &Key{ID: id, Created: created, Activation: activation, Expiration: expiration, xml: own}
	key.suite, key.suiteErr = suiteOf(root)
	if secrets := realSecrets(root); len(secrets) > 0 {
		key.atRest, key.wrapperKind = describe(secrets[0])
		key.oneSecret = hasOneSecret(root, key.suiteErr == nil)
	}
	if descriptor := root.Child("descriptor"); descriptor != nil {
		key.Descriptor = descriptor.Digest()
	}
	if key.atRest == "" {
		key.master, _ = masterKeyIn(root) // Open reports the error
	}
	return key, nil
}

func (e *Element) parseRevocation(root *xmldoc.Node) (*Revocation, error) {
	switch text := root.Child("key").Attr("id"); text {
	case "":
		return nil, errors.New("it names no key")
	case "*":
		before, err := e.date(root, "revocationDate")
		return &Revocation{All: true, Before: before}, err
	default:
		id, err := guid.Parse(text)
		return &Revocation{ID: id}, err
	}
}

func (e *Element) date(root *xmldoc.Node, name string) (time.Time, error) {
	date, local, err := ticks.Parse(root.Child(name).Text())
	if err != nil {
		return date, fmt.Errorf("its %s is unreadable: %w", name, err)
	}
	e.LocalTime = e.LocalTime || local
	return date, nil
}
