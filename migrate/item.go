package migrate

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// An item is one element of either store, and what has been learnt about it.
type item struct {
	*keyxml.Element
	digest xmldoc.Digest
	// body is where secrets are looked for, which is only ever below a node.
	// An unknown element may be a secret itself, so it is put in a holder.
	body               *xmldoc.Node
	held               bool
	encrypted, exposed bool // it has a secret that needs a decryptor, or one that does not
	// outline is the digest with every secret left out. Keys have none.
	outline xmldoc.Digest

	// Why .NET would fail a ring that holds it, and why it could not use it as a key.
	breaksDotNet, failsInDotNet func() error

	openOnce sync.Once
	opened   *opened
	openErr  error
}

func newItem(element *keyxml.Element) *item {
	root := element.Root()
	it := &item{Element: element, digest: root.Digest(), body: root}
	if it.kind() == KindOther && it.Skipped == nil {
		if holder, err := xmldoc.Parse(slices.Concat([]byte("<holder>"), it.XML, []byte("</holder>"))); err == nil {
			it.body, it.held = holder, true
		}
	}
	it.encrypted, it.exposed = keyxml.IsEncrypted(it.body), keyxml.HasClearSecret(it.body)
	if it.Key == nil {
		it.outline = outlineOf(it.body)
	}
	it.breaksDotNet = sync.OnceValue(func() error { return cmp.Or(xmldoc.DotNetRefusesMarkup(it.XML), it.DotNetRefusesRevocation()) })
	it.failsInDotNet = sync.OnceValue(it.dotNetRefusal)
	return it
}

// dotNetRefusal goes by what has been opened so far, and calls no decryptor.
func (it *item) dotNetRefusal() error {
	if suite, _ := it.Key.Suite(); suite == nil {
		return nil // its type is the application's own
	}
	if it.opened != nil {
		return it.Key.DotNetRefuses(it.opened.revealed)
	}
	return it.Key.DotNetRefuses(it.Key)
}

func (it *item) kind() Kind {
	switch {
	case it.Key != nil:
		return KindKey
	case it.Revocation != nil:
		return KindRevocation
	}
	return KindOther
}

// elementIn takes the element out of a rewritten body.
func (it *item) elementIn(body *xmldoc.Node) *xmldoc.Node {
	if !it.held {
		return body
	}
	return body.Children[0]
}

func (it *item) atRest() string {
	if it.Key == nil {
		return ""
	}
	return it.Key.AtRest()
}

// subject names the element in a finding.
func (it *item) subject(storedName string) string {
	if it.Key != nil {
		return it.Key.ID.String()
	}
	return storedName
}

// Stores that keep no names give positions, which mean nothing elsewhere.
var givenName = lazy.Regexp(`^([\w-]{1,100})(?i:\.xml)?$`)

// nameFor returns the name to store the element under.
func (it *item) nameFor(storedName string) string {
	if name := it.FriendlyName(); name != "" {
		return name
	}
	if match := givenName().FindStringSubmatch(storedName); match != nil {
		return match[1]
	}
	return fmt.Sprintf("element-%x", it.outline[:8])
}

// blank is an encryptor that keeps nothing.
type blank struct{}

func (blank) Encrypt(context.Context, []byte) ([]byte, string, error) {
	return []byte("<blank/>"), "", nil
}

// outlineOf gives the same digest however the secrets are encrypted. Elements
// at the limits of size or depth share the zero digest, which only means that
// they are opened to be compared.
func outlineOf(body *xmldoc.Node) xmldoc.Digest {
	sealed, err := parsed(keyxml.Conceal(context.Background(), body, blank{}))
	if err == nil {
		sealed, err = parsed(sealed.Rewrite(keyxml.IsEncryptedSecret, func(*xmldoc.Node) ([]byte, error) { return []byte("<blank/>"), nil }))
	}
	if err != nil {
		return xmldoc.Digest{}
	}
	return sealed.Digest()
}

func parsed(xml []byte, err error) (*xmldoc.Node, error) {
	if err != nil {
		return nil, err
	}
	return xmldoc.Parse(xml)
}
