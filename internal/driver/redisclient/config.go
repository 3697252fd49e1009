package redisclient

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// DefaultKey is the name of the ring's list where none is given, as in .NET.
const DefaultKey = "DataProtection-Keys"

type login struct{ username, password string }

// A config is what a URL or a connection string says.
type config struct {
	addrs         []string
	database      int
	key, prefix   string
	cluster       bool
	master        string
	login         login
	sentinelLogin login
	tls           *tls.Config

	// The rest is only for a connection string.
	discover       bool     // the servers say whether they are a cluster, and which is the primary
	inheritedLogin bool     // sentinelLogin is the primary's, and the Sentinels may have none
	concealed      []string // addrs that follow a password, and so may be part of it
}

// parse reads either form, and also returns it without its secrets.
func parse(text string, isCache bool) (c *config, name string, err error) {
	if storeurl.Scheme(text) != "redis" || strings.HasPrefix(text[len("redis:"):], "/") {
		c, err = parseURL(text, isCache)
		return c, storeurl.Redact(text), err
	}
	if c, err = parseConnectionString(text[len("redis:"):], isCache); err == nil {
		name = redact.Line(connectionName(c))
	}
	return c, name, err
}

func (c *config) validate() error {
	switch {
	case c.cluster && c.master != "":
		return errors.New("give cluster=true or the name of a Sentinel's master, not both")
	case c.cluster && c.database != 0:
		return errors.New("a Redis cluster has only database 0")
	}
	return nil
}

func (c *config) conceals(addr string) bool { return slices.Contains(c.concealed, addr) }

// describe names a server in a message.
func (c *config) describe(addr string) string {
	if c.conceals(addr) {
		return fmt.Sprintf("endpoint %d (not shown, since it follows a password, which ends at its first comma)", slices.Index(c.addrs, addr)+1)
	}
	return addr
}
