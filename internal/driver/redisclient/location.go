package redisclient

import (
	"fmt"
	"net"
	"strconv"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// Location says where a key is.
func (c *Client) Location(key string) contract.Location {
	location := contract.Location{Kind: "redis", Scope: []string{c.config.master, strconv.Itoa(c.config.database)}, Name: key}
	for _, addr := range c.config.addrs {
		if host, port, err := net.SplitHostPort(addr); err == nil {
			location.Servers = append(location.Servers, contract.Server(host, port))
		}
	}
	if location.Servers == nil { // the application's failover client does not tell
		location.Servers = []string{fmt.Sprintf("%p", c.borrowed)}
	}
	return location
}
