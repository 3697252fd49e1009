package main

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/host/zeroconf"
	"github.com/dataprotection/dataprotection/repository/filesystem"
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

func (a *app) locate(flag *urlFlag) (location, error) { return a.locateWith(flag, zeroconf.Discover) }

// locateRing passes over a read-only directory if an encryptor is named, as .NET does.
func (a *app) locateRing(f *ringFlags) (location, error) {
	if len(f.encryptor.values) == 0 {
		return a.locate(&f.store)
	}
	place, err := a.locateWith(&f.store, zeroconf.DiscoverWritable)
	return location{url: place.url}, err
}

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

// storeName asks the driver, which knows what of its URL is secret.
func (a *app) storeName(ctx context.Context) string {
	repository, err := dataprotection.OpenRepository(ctx, a.located)
	if err != nil {
		return "this store"
	}
	defer repository.Close()
	return drivercall.Name(repository)
}

// noteMissingDirectory tells a mistyped path from an empty ring, which the file store reads alike.
func (a *app) noteMissingDirectory() {
	if scheme := storeurl.Scheme(a.located); a.located == "" || scheme != "" && scheme != "file" {
		return
	}
	if store, err := filesystem.Open(context.Background(), a.located); err == nil {
		if _, err := os.Stat(store.String()); errors.Is(err, fs.ErrNotExist) {
			a.console.Note("there is no such directory: %s", storeurl.Redact(store.String()))
		}
	}
}
