package redis

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/redisclient"
)

// A write may be sent again when its reply is lost, and .NET refuses a ring with
// one key twice. So each method recognises its own earlier success.

// Store appends an element, unless the list has those very bytes already. Its
// name is not kept.
func (r *Repository) Store(ctx context.Context, element core.Element) error {
	return r.appendUnless(ctx, []core.Element{element}, func(list, entries []string) (bool, error) {
		return slices.Contains(list, entries[0]), nil
	})
}

// StoreIfUnchanged appends all the elements in one step if the list is still at
// version. It also succeeds if they are what was appended at that version, as
// after a lost reply.
func (r *Repository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	return r.appendUnless(ctx, elements, func(list, entries []string) (bool, error) {
		var length uint
		_, _ = fmt.Sscan(string(version), &length) // a version of any other form matches no list
		if length > uint(len(list)) || versionOf(list[:length]) != version {
			return false, core.ErrConflict
		}
		since := list[length:]
		if len(since) > 0 && (entries == nil || !slices.Equal(since[:min(len(since), len(entries))], entries)) {
			return false, core.ErrConflict
		}
		return len(since) > 0, nil
	})
}

// versionOf is the list's length, and a digest of its entries.
func versionOf(list []string) core.Version {
	digest := sha256.New()
	for _, entry := range list {
		fmt.Fprint(digest, len(entry), ":", entry)
	}
	return core.Version(fmt.Sprintf("%d %x", len(list), digest.Sum(nil)))
}

// appendUnless appends elements, in one step with a look at the list that may
// find them stored already, or fail.
func (r *Repository) appendUnless(ctx context.Context, elements []core.Element, stored func(list, entries []string) (bool, error)) error {
	var entries []string
	var pushes []redisclient.Command
	for _, element := range elements {
		root, err := contract.Storable(element.Name, element.XML)
		if err != nil {
			return err
		}
		entry := string(root.Bytes())
		entries, pushes = append(entries, entry), append(pushes, redisclient.Command{"rpush", entry})
	}
	return r.client.Update(ctx, r.key, redisclient.Command{"lrange", 0, -1}, func(list []string) ([]redisclient.Command, error) {
		if done, err := stored(list, entries); done || err != nil {
			return nil, err
		}
		return pushes, nil
	})
}
