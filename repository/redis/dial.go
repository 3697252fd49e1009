package redis

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"time"
)

// quietDialer makes connections that close when scope ends.
//
// It never fails. go-redis writes every failed dial to standard error, through
// a logger that is global, so the error is held back until the first write.
func quietDialer(scope context.Context, secure *tls.Config) func(context.Context, string, string) (net.Conn, error) {
	dial := new(net.Dialer).DialContext
	if secure != nil {
		dial = (&tls.Dialer{Config: secure}).DialContext // checks each server against its own name
	}
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(scope, cancel)()
		conn, err := dial(ctx, network, addr)
		if err != nil {
			return failedConn{fmt.Errorf("%w", err)}, nil // go-redis takes one wrapping off
		}
		return scopedConn{conn, context.AfterFunc(scope, func() { conn.Close() })}, nil
	}
}

type scopedConn struct {
	net.Conn
	release func() bool
}

func (c scopedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

type failedConn struct{ err error }

func (c failedConn) Read([]byte) (int, error)       { return 0, c.err }
func (c failedConn) Write([]byte) (int, error)      { return 0, c.err }
func (failedConn) Close() error                     { return nil }
func (failedConn) LocalAddr() net.Addr              { return new(net.TCPAddr) }
func (failedConn) RemoteAddr() net.Addr             { return new(net.TCPAddr) }
func (failedConn) SetDeadline(time.Time) error      { return nil }
func (failedConn) SetReadDeadline(time.Time) error  { return nil }
func (failedConn) SetWriteDeadline(time.Time) error { return nil }
