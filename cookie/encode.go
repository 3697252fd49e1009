package cookie

import (
	"cmp"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
)

var errLoneNUL = errors.New("a claim type, value type or issuer is a single NUL, which would be read as the default")

// EncodeTicket is the inverse of [DecodeTicket]. The result is not protected. It
// refuses what .NET would not read back as it was given.
func EncodeTicket(t *Ticket) ([]byte, error) {
	if t == nil {
		return nil, errors.New("the ticket is nil")
	}
	e := encoder{out: make([]byte, 0, 512)}
	e.int(ticketVersion)
	e.string(t.Scheme)
	e.int(len(t.Identities))
	for i := range t.Identities {
		e.identity(&t.Identities[i], 0)
	}
	e.int(propertiesVersion)
	e.properties(t.Properties)
	if len(e.out) > maxTicketSize {
		e.err = errTooLarge
	}
	if e.err != nil {
		return nil, e.err
	}
	return e.out, nil
}

// clone returns the ticket as a later request would read it: with its defaults
// filled in, and sharing nothing.
func (t *Ticket) clone() (*Ticket, error) {
	serialized, err := EncodeTicket(t)
	if err != nil {
		return nil, err
	}
	return decodeTicket(string(serialized))
}

type encoder struct {
	out []byte
	err error
}

func (e *encoder) identity(i *Identity, depth int) {
	if depth > maxActorDepth {
		e.err = errTooDeep
		return
	}
	e.string(i.AuthenticationType)
	nameClaimType := e.setting(i.NameClaimType, ClaimName)
	e.setting(i.RoleClaimType, ClaimRole)
	e.int(len(i.Claims))
	for _, c := range i.Claims {
		e.stringWithDefault(c.Type, nameClaimType)
		e.string(c.Value)
		e.setting(c.ValueType, defaultValueType)
		issuer := e.setting(c.Issuer, defaultIssuer)
		e.setting(c.OriginalIssuer, issuer)
		e.properties(c.Properties)
	}
	if e.present(i.BootstrapContext != "") {
		e.string(i.BootstrapContext)
	}
	if e.present(i.Actor != nil) {
		e.identity(i.Actor, depth+1)
	}
}

func (e *encoder) properties(properties map[string]string) {
	e.int(len(properties))
	for _, key := range slices.Sorted(maps.Keys(properties)) {
		e.string(key)
		e.string(properties[key])
	}
}

// setting writes a string whose zero value means its default, and returns what
// a reader will see.
func (e *encoder) setting(s, fallback string) string {
	s = cmp.Or(s, fallback)
	e.stringWithDefault(s, fallback)
	return s
}

func (e *encoder) stringWithDefault(s, fallback string) {
	switch s {
	case useDefault:
		e.err = errLoneNUL
	case fallback:
		s = useDefault
	}
	e.string(s)
}

func (e *encoder) string(s string) {
	if !utf8.ValidString(s) {
		e.err = tokenformat.ErrNotUTF8
	}
	e.out = tokenformat.AppendString(e.out, s)
}

func (e *encoder) int(n int) { e.out = binary.LittleEndian.AppendUint32(e.out, uint32(n)) }

func (e *encoder) present(present bool) bool {
	var flag byte
	if present {
		flag = 1
	}
	e.out = append(e.out, flag)
	return present
}
