package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// A keyName is a key's id, or the start of one, as keys list shows it on a terminal.
type keyName struct {
	id     core.KeyID
	prefix string // empty once the id is known
}

var idPrefix = lazy.Regexp(`^[0-9a-f]{4}[0-9a-f-]{0,31}$`)

func parseKeyName(text string) (keyName, error) {
	if id, err := core.ParseKeyID(text); err == nil {
		return keyName{id: id}, nil
	}
	if prefix := strings.ToLower(strings.TrimSpace(text)); idPrefix().MatchString(prefix) {
		return keyName{prefix: prefix}, nil
	}
	return keyName{}, errors.New("write a key's id, which is a GUID, or at least its first 4 digits")
}

// complete finds the one key whose id starts with the prefix, if there is a
// prefix. It takes the result of listing the ring.
func (n *keyName) complete(keys []core.Key, listErr error) error {
	switch {
	case n.prefix == "":
		return nil
	case errors.Is(listErr, core.ErrDamaged):
		return withHint(listErr, "give the whole id, which is revoked even in a damaged ring")
	case listErr != nil:
		return listErr
	}
	digits := strings.NewReplacer("-", "").Replace
	matches := keysWhere(keys, func(key core.Key) bool { return strings.HasPrefix(digits(key.ID.String()), digits(n.prefix)) })
	switch len(matches) {
	case 0:
		return fmt.Errorf("no id starts with %s: %w, which has %s", n.prefix, core.ErrKeyNotFound, plural(len(keys), "key"))
	case 1:
		*n = keyName{id: matches[0].ID}
		return nil
	}
	return withHint(usageErrorf("the ids of %d keys start with %s", len(matches), n.prefix), "give more of the id; dpctl keys list --json has each in full")
}
