package redis

import (
	"fmt"
	"net"
	"strconv"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

type described interface{ facts() contract.Facts }

func init() { contract.Describe(described.facts) }

func (r *Repository) facts() contract.Facts {
	var c config
	switch servers := r.servers.(type) {
	case *owned:
		c = *servers.config
	case borrowed:
		switch client := servers.client.(type) {
		case *goredis.Client:
			c.addrs, c.database = []string{client.Options().Addr}, client.Options().DB
		case *goredis.ClusterClient:
			c.addrs = client.Options().Addrs
		}
	}
	location := contract.Location{Kind: "redis", Scope: []string{c.master, strconv.Itoa(c.database)}, Name: r.key}
	for _, addr := range c.addrs {
		if host, port, err := net.SplitHostPort(addr); err == nil {
			location.Servers = append(location.Servers, contract.Server(host, port))
		}
	}
	if b, ok := r.servers.(borrowed); ok && location.Servers == nil { // a failover client does not tell
		location.Servers = []string{fmt.Sprintf("%p", b.client)}
	}
	return contract.Facts{Location: location}
}
