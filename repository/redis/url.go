package redis

import (
	"context"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/redisclient"
)

func init() {
	open := func(ctx context.Context, url string) (core.RepositoryCloser, error) { return Open(ctx, url) }
	core.RegisterRepository("redis", open)
	core.RegisterRepository("rediss", open)
}

// Open returns a repository for a URL or a connection string. It does not connect yet.
//
//	redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE][?PARAMETERS]
//	redis:HOST[:PORT][,HOST[:PORT]…][,NAME=VALUE…]
//
// The scheme rediss uses TLS. The parameters are:
//
//	key                 the list's name, by default DataProtection-Keys
//	cluster=true        HOST is a node of a cluster
//	master              HOST is a Sentinel, which knows the primary by this name
//	addrs               more nodes or Sentinels, as HOST:PORT,HOST:PORT
//	sentinel_username   the login to the Sentinels, if they have one
//	sentinel_password
//	tls_ca              a PEM or DER file of the authorities to trust, instead of the system's
//	tls_cert, tls_key   PEM files of a client certificate and its key
//	tls_server_name     the name in the servers' certificates, if it is not HOST
//
// The second form is a StackExchange.Redis connection string, which also takes
// these parameters, except addrs. As in .NET, the servers are asked whether they
// are a cluster, and which is the primary. Unlike .NET, Open's repository fails
// where several answer as primaries, and never checks whether a certificate was
// revoked. It refuses proxy, tunnel, checkCertificateRevocation=true, a Unix
// socket, a new name for a command that it needs, and defaults or sslHost
// without ssl. Messages show no endpoint that follows a password, since a
// password with a comma in it reads as one.
func Open(_ context.Context, url string) (*Repository, error) {
	client, err := redisclient.Open(url, false)
	if err != nil {
		return nil, err
	}
	return (&Repository{key: client.Key, name: client.Name}).over(client), nil
}
