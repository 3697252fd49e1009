package registry

import (
	"context"
	"errors"

	"golang.org/x/sys/windows/registry"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// The characters that .NET allows in a name, at a length that regedit shows with a GUID added.
var plainName = lazy.Regexp(`^[A-Za-z0-9_-]{1,200}$`)

func valueFor(element core.Element) (value, error) {
	root, err := contract.Storable(element.Name, element.XML)
	if err != nil {
		return value{}, err
	}
	name := element.Name
	if !plainName().MatchString(name) {
		name = guid.New().String()
	}
	return value{name: name, text: string(root.Bytes())}, nil
}

func (r *Repository) append(ctx context.Context, expected *core.Version, elements []core.Element) (err error) {
	values := make([]value, len(elements))
	for i, element := range elements {
		if values[i], err = valueFor(element); err != nil {
			return err
		}
	}

	unlock, lockErr := r.lock(ctx)
	if lockErr == nil {
		defer unlock()
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if expected != nil {
		if current, err := r.read(ctx); err != nil {
			return err
		} else if versionOf(current) != *expected {
			return core.ErrConflict
		}
	}
	if len(values) == 0 {
		return nil
	}
	if lockErr != nil {
		contract.Logger(ctx).WarnContext(ctx, "dataprotection: writing to the registry without the lock; instances that start together may each make a key",
			"store", r.String(), "error", lockErr)
	}
	return classify(r.write(values, lockErr == nil))
}

func (r *Repository) write(values []value, locked bool) error {
	key, err := r.openOrCreate()
	if err != nil {
		return err
	}
	defer key.Close()

	for _, v := range values {
		existing, err := readValue(key, v.name)
		if err == nil && existing.text == v.text {
			continue // a second copy of a key would stop .NET from loading the ring
		}
		// Setting a value replaces any of that name, and without the lock a free name may not stay free.
		if !locked || !errors.Is(err, registry.ErrNotExist) {
			v.name += "-" + guid.New().String()
		}
		if err := key.SetStringValue(v.name, v.text); err != nil {
			return err
		}
	}
	return flush(key)
}
