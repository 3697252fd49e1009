package main

import (
	"os"
	"strings"
)

const storeVariable = "DPCTL_STORE"

// namedStore returns "" if neither the flag nor the variable names a store.
func namedStore(flag *urlFlag) (string, error) {
	if value := strings.TrimSpace(os.Getenv(storeVariable)); value != "" && len(flag.values) == 0 {
		return resolveURL(storeVariable, value)
	}
	return flag.one()
}

// locate returns the URL of the store.
func (a *app) locate(flag *urlFlag) (string, error) { return namedStore(flag) }
