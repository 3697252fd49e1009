package sql

import (
	"context"
	"crypto/fips140"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"math"
	"net"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// A connect opens a connection. It is all that database/sql needs of a connector.
type connect func(context.Context) (driver.Conn, error)

func (c connect) Connect(ctx context.Context) (driver.Conn, error) { return c(ctx) }
func (c connect) Driver() driver.Driver                            { return nil }

// linkedClient returns a connector of the database/sql driver with that name, which the
// program may have linked. It does not connect, and its error may quote the address.
func linkedClient(name, importPath, dsn string) (driver.Connector, error) {
	if !slices.Contains(sql.Drivers(), name) {
		return nil, fmt.Errorf("the %s client is not linked into this program; add: import _ %q", name, importPath)
	}
	db, err := sql.Open(name, dsn) // the only way to a registered driver
	if err != nil {
		return nil, err
	}
	defer db.Close()
	if opener, ok := db.Driver().(driver.DriverContext); ok {
		return opener.OpenConnector(dsn)
	}
	return connect(func(context.Context) (driver.Conn, error) { return db.Driver().Open(dsn) }), nil
}

// firstToAnswer tries servers in order, and reports the failure of each. Each
// gets an equal share of the time that is left, for its whole handshake, so that
// one which accepts and says nothing leaves time for the others.
func firstToAnswer(servers []driver.Connector) connect {
	return func(call context.Context) (driver.Conn, error) {
		share := time.Duration(math.MaxInt64)
		if deadline, ok := call.Deadline(); ok && len(servers) > 1 {
			share = time.Until(deadline) / time.Duration(len(servers))
		}
		ctx, cancel := context.WithTimeout(call, share)
		defer cancel()
		ctx, keepSockets := ownSockets(ctx)
		// Not every client lets go of a login, or of a DNS query, when its context ends.
		conn, err := wait.Call(ctx, func() (_ driver.Conn, err error) {
			if fips140.Enforced() { // a server may ask for the password in SHA-1 or MD5, at which Go panics
				defer func() {
					if refusal := recover(); refusal != nil {
						err = fmt.Errorf("%v", refusal)
					}
				}()
			}
			return servers[0].Connect(ctx)
		}, func(late driver.Conn) { late.Close() })
		if err == nil {
			keepSockets()
		} else if cancel(); len(servers) > 1 && call.Err() == nil {
			first := err
			if conn, err = firstToAnswer(servers[1:])(call); err != nil {
				err = fmt.Errorf("%w; and the next server: %w", first, err)
			}
		}
		return conn, err
	}
}

type abandonedKey struct{}

// ownSockets returns a context whose end closes the sockets that a [dialer] has
// opened under it, unless keep was called first. keep reports whether it was.
//
// Left to itself, SQL Server's client waits for ever in a handshake, and it and
// pgx hold a socket for many seconds after a query has been given up.
func ownSockets(ctx context.Context) (owner context.Context, keep func() bool) {
	abandoned, abandon := context.WithCancel(abandonment(ctx))
	return context.WithValue(ctx, abandonedKey{}, abandoned), context.AfterFunc(ctx, abandon)
}

// abandonment ends when any owner of the context's sockets gives them up.
func abandonment(ctx context.Context) context.Context {
	if abandoned, ok := ctx.Value(abandonedKey{}).(context.Context); ok {
		return abandoned
	}
	return context.Background()
}

// A dialer opens sockets that obey [ownSockets].
type dialer func(ctx context.Context, network, address string) (net.Conn, error)

func (dial dialer) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	socket, err := dial(ctx, network, address)
	if err == nil {
		context.AfterFunc(abandonment(ctx), func() { socket.Close() })
	}
	return socket, err
}
