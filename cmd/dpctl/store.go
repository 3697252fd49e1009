package main

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/host/zeroconf"
)

const storeVariable = "DPCTL_STORE"

// namedStore returns "" if neither the flag nor the variable names a store.
func namedStore(flag *urlFlag) (string, error) {
	if value := strings.TrimSpace(os.Getenv(storeVariable)); value != "" && len(flag.values) == 0 {
		return resolveURL(storeVariable, value)
	}
	return flag.one()
}

// A location is the store that the user named, or else the one .NET would choose.
type location struct {
	url       string
	automatic bool
	encryptor string // the URL that comes with an automatic choice, if any
}

// locateRing passes over a read-only directory if an encryptor is named, as .NET does.
func (a *app) locateRing(f *ringFlags) (location, error) {
	if len(f.encryptor.values) == 0 {
		return a.locate(&f.store)
	}
	place, err := a.locateWith(&f.store, zeroconf.DiscoverWritable)
	return location{url: place.url}, err
}

func (a *app) locate(flag *urlFlag) (location, error) { return a.locateWith(flag, zeroconf.Discover) }

func (a *app) locateWith(flag *urlFlag, discover func() zeroconf.Choice) (location, error) {
	if url, err := namedStore(flag); url != "" || err != nil {
		a.located = url
		return location{url: url}, err
	}
	choice := discover()
	if choice.Ephemeral {
		return location{}, withHint(misconfigured.errorf("no store is named, and there is no default one: %s", choice.Reason),
			"give "+flag.name+", or set "+storeVariable)
	}
	how := ""
	if choice.ReadOnly {
		how = " read-only"
	}
	a.console.Note("no store is named, so using %s%s, as .NET would", choice.StoreURL, how)
	a.located = choice.StoreURL
	return location{url: choice.StoreURL, automatic: true, encryptor: choice.EncryptorURL}, nil
}

// describeStore asks the driver, which knows what of its URL is secret. It connects to nothing.
func (a *app) describeStore(ctx context.Context) (name string, where contract.Location) {
	repository, err := dataprotection.OpenRepository(ctx, a.located)
	if err != nil {
		return "this store", where
	}
	defer repository.Close()
	return drivercall.Name(repository), contract.FactsOf(repository).Location
}

func (a *app) storeName(ctx context.Context) string {
	name, _ := a.describeStore(ctx)
	return name
}

// noteMissingDirectory tells a mistyped path from an empty ring, which the file store reads alike.
func (a *app) noteMissingDirectory() {
	name, where := a.describeStore(context.Background())
	if _, err := os.Stat(where.Path); where.Kind == contract.Directory && errors.Is(err, fs.ErrNotExist) {
		a.console.Note("there is no such directory: %s", name)
	}
}
