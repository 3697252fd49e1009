package cookie

import (
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
)

const (
	ticketVersion     = 5
	propertiesVersion = 1
	// useDefault stands in for a string that has its default value.
	useDefault    = "\x00"
	maxActorDepth = 32
	maxTicketSize = 4 << 20

	// The fewest bytes in which each can be written.
	minIdentitySize = 9
	minClaimSize    = 9
	minPropertySize = 2
)

var (
	errTooLarge = fmt.Errorf("the ticket is larger than %d MiB", maxTicketSize>>20)
	errTooDeep  = fmt.Errorf("actors are nested more than %d deep", maxActorDepth)
)

// DecodeTicket reads a ticket as .NET's TicketSerializer wrote it, for a
// [TicketStore]. The data is at most 4 MiB. It is not protected, so it must come
// from a place that no client can write to. The error matches [ErrInvalid].
func DecodeTicket(data []byte) (*Ticket, error) {
	if len(data) > maxTicketSize {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, errTooLarge)
	}
	return decodeTicket(string(data))
}

// decodeTicket returns a ticket whose strings are slices of serialized. Like
// .NET, it ignores whatever follows the properties.
func decodeTicket(serialized string) (*Ticket, error) {
	d := decoder{tokenformat.Reader{Rest: serialized}}
	d.version("ticket", ticketVersion)
	// Most tickets have one identity, which can share the ticket's allocation.
	var common struct {
		ticket   Ticket
		identity [1]Identity
	}
	t := &common.ticket
	t.Scheme, t.Identities = d.Text(), common.identity[:]
	if count := d.Count(minIdentitySize); count != 1 {
		t.Identities = make([]Identity, count)
	}
	for i := 0; i < len(t.Identities) && d.Err == nil; i++ {
		d.identity(&t.Identities[i], 0)
	}
	d.version("properties", propertiesVersion)
	if t.Properties = d.properties(); t.Properties == nil {
		t.Properties = map[string]string{}
	}
	if d.Err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, d.Err)
	}
	return t, nil
}

// A decoder reads the parts of a ticket.
type decoder struct{ tokenformat.Reader }

func (d *decoder) identity(i *Identity, depth int) {
	i.AuthenticationType = d.Text()
	i.NameClaimType = d.setting(ClaimName)
	i.RoleClaimType = d.setting(ClaimRole)
	i.Claims = make([]Claim, d.Count(minClaimSize))
	for n := 0; n < len(i.Claims) && d.Err == nil; n++ {
		d.claim(&i.Claims[n], i.NameClaimType)
	}
	if d.Byte() != 0 {
		i.BootstrapContext = d.Text()
	}
	if d.Byte() == 0 {
		return
	}
	if depth == maxActorDepth {
		d.Fail(errTooDeep)
		return
	}
	i.Actor = new(Identity)
	d.identity(i.Actor, depth+1)
}

func (d *decoder) claim(c *Claim, nameClaimType string) {
	if c.Type = d.Text(); c.Type == useDefault {
		c.Type = nameClaimType
	}
	c.Value = d.Text()
	c.ValueType = d.setting(defaultValueType)
	c.Issuer = d.setting(defaultIssuer)
	c.OriginalIssuer = d.setting(c.Issuer)
	c.Properties = d.properties()
}

func (d *decoder) properties() map[string]string {
	count := d.Count(minPropertySize)
	if count == 0 {
		return nil
	}
	properties := map[string]string{}
	for n := 1; n <= count && d.Err == nil; n++ {
		key := d.Text()
		if properties[key] = d.Text(); len(properties) != n {
			d.Fail(errors.New("a property occurs twice in the ticket"))
		}
	}
	return properties
}

func (d *decoder) version(of string, want uint32) {
	if got := d.Uint32(); got != want {
		d.Fail(fmt.Errorf("the %s format is version %d, not %d", of, got, want))
	}
}

// setting reads a string that .NET replaces by its default when it is empty.
func (d *decoder) setting(fallback string) string {
	const writtenDefault = "\x01" + useDefault
	if len(d.Rest) >= 2 && d.Rest[:2] == writtenDefault {
		d.Rest = d.Rest[2:]
		return fallback
	}
	if s := d.Text(); s != "" && s != useDefault {
		return s
	}
	return fallback
}
