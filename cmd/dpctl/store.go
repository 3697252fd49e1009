package main

import (
	"os"
	"strings"

	"github.com/dataprotection/dataprotection/internal/zeroconf"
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

func (a *app) locate(flag *urlFlag) (location, error) {
	if url, err := namedStore(flag); url != "" || err != nil {
		return location{url: url}, err
	}
	choice := zeroconf.Discover()
	if choice.Ephemeral {
		return location{}, withHint(misconfigured.errorf("no store is named, and there is no default one: %s", choice.Reason),
			"give "+flag.name+", or set "+storeVariable)
	}
	a.console.Note("no store is named, so using %s, as .NET would", choice.StoreURL)
	return location{choice.StoreURL, true, choice.EncryptorURL}, nil
}
