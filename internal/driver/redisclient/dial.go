package redisclient

import (
	"context"
	"errors"
	"fmt"
	"net"
)

// quietDialer makes connections that close when scope ends.
//
// It never fails. go-redis writes every failed dial to standard error, through
// a logger that is global, so the error is held back until the first write.
func quietDialer(scope context.Context, c *config) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, _, addr string) (net.Conn, error) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(scope, cancel)()
		conn, err := c.dial(ctx, scope, addr)
		if err != nil {
			if c.conceals(addr) {
				err = withoutAddress(err, c.describe(addr))
			}
			unused, _ := net.Pipe()
			return failedConn{unused, fmt.Errorf("%w", err)}, nil // go-redis takes one wrapping off
		}
		return scopedConn{conn, context.AfterFunc(scope, func() { conn.Close() })}, nil
	}
}

func (c *config) dial(ctx, scope context.Context, addr string) (net.Conn, error) {
	if c.tls != nil {
		return c.dialTLS(ctx, addr)
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	return &plainConn{Conn: conn, speaksTLS: func() bool { return answersInTLS(scope, addr) }}, nil
}

// withoutAddress keeps the reason of a failed dial, and calls the server by another name.
func withoutAddress(err error, server string) error {
	reason := err.Error()
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		reason = lookup.Err
	} else if address, ok := errors.AsType[*net.AddrError](err); ok {
		reason = address.Err
	} else if operation, ok := errors.AsType[*net.OpError](err); ok {
		reason = operation.Err.Error()
	}
	return reworded("connecting to "+server+": "+reason, err)
}

type scopedConn struct {
	net.Conn
	release func() bool
}

func (c scopedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

// A failedConn gives its error at the first use.
type failedConn struct {
	net.Conn
	err error
}

func (c failedConn) Read([]byte) (int, error)  { return 0, c.err }
func (c failedConn) Write([]byte) (int, error) { return 0, c.err }
