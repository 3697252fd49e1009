package redisclient

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/network"
)

// probeTime is how long a handshake may be silent before the server is asked in
// the other protocol, and how long it then has to answer.
const probeTime = time.Second

var (
	errPlainPort = contract.Misconfigured("the server does not speak TLS on this port; name its TLS port, or use redis:// or ssl=false")
	errTLSPort   = contract.Misconfigured("the server speaks only TLS on this port; use rediss://, or ssl=true in a connection string")
	errNotRedis  = contract.Misconfigured("the server on this port is not Redis")

	errTooManyClients = errors.New("the server has reached its limit of clients")
)

// certificateNames returns the names of which a server's certificate must have
// one. A cluster or a Sentinel often announces a node by an address that is in
// no certificate, so such a node may have the name that the user gave.
func (c *config) certificateNames(addr string) []string {
	host, _, _ := net.SplitHostPort(addr)
	if name := c.tls.ServerName; name != "" {
		if slices.Contains(c.addrs, addr) {
			return []string{name}
		}
		return []string{name, host}
	}
	var names []string
	if _, err := netip.ParseAddr(host); err == nil {
		for _, given := range c.addrs {
			if name, _, _ := net.SplitHostPort(given); name != host && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	if slices.Contains(c.addrs, addr) {
		return append([]string{host}, names...)
	}
	return append(names, host)
}

// dialTLS shakes hands again for each name, so that the checking stays crypto/tls's own.
func (c *config) dialTLS(ctx context.Context, addr string) (conn net.Conn, err error) {
	for _, name := range c.certificateNames(addr) {
		config := c.tls.Clone()
		config.ServerName = name
		conn, err = handshake(ctx, addr, config)
		if _, otherName := errors.AsType[x509.HostnameError](err); !otherName {
			return conn, err
		}
		if slices.ContainsFunc(c.concealed, func(hidden string) bool { return strings.Contains(hidden, name) }) {
			err = reworded("tls: the server's certificate is for another name", err)
		}
	}
	return nil, err
}

// Redis takes a TLS greeting on a plain port for an unfinished command, and
// stays silent, just as a server that is overloaded does.
func handshake(ctx context.Context, addr string, config *tls.Config) (net.Conn, error) {
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer time.AfterFunc(probeTime, func() {
		if answersInPlain(ctx, addr) {
			cancel(errPlainPort)
		}
	}).Stop()

	conn := tls.Client(raw, config)
	if err = conn.HandshakeContext(ctx); err == nil {
		return conn, nil
	}
	raw.Close()
	if errors.Is(context.Cause(ctx), errPlainPort) || !isFromTLSServer(err) && answersInPlain(ctx, addr) {
		return nil, errPlainPort
	}
	return nil, err
}

// answersInPlain sends no credentials. A refusal for the lack of them is an answer too.
func answersInPlain(ctx context.Context, addr string) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTime)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return false
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := conn.Write([]byte("*1\r\n$4\r\nPING\r\n")); err != nil {
		return false
	}
	reply := make([]byte, 64)
	n, _ := conn.Read(reply)
	return strings.HasPrefix(string(reply[:n]), "+PONG") || strings.HasPrefix(string(reply[:n]), "-NO")
}

func answersInTLS(ctx context.Context, addr string) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTime)
	defer cancel()
	trustingNobody := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	_, err := (&tls.Dialer{Config: trustingNobody}).DialContext(ctx, "tcp", addr)
	return isFromTLSServer(err)
}

func isFromTLSServer(err error) bool {
	return network.IsUntrusted(err) || tlsAlert(err) != ""
}

// tlsAlert returns the text of the alert that a server sent, or "".
func tlsAlert(err error) string {
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "remote error" {
		return failure.Err.Error()
	}
	return ""
}

// A plainConn looks at the server's first answer. On a TLS port Redis just
// hangs up, as it does when it is being stopped.
type plainConn struct {
	net.Conn
	speaksTLS func() bool
	answered  bool
}

func (c *plainConn) Read(buffer []byte) (int, error) {
	n, err := c.Conn.Read(buffer)
	if c.answered || errors.Is(err, os.ErrDeadlineExceeded) {
		return n, err
	}
	c.answered = true
	switch {
	case bytes.HasPrefix(buffer[:n], []byte("-ERR max number of clients")): // go-redis would take it for a refusal of HELLO
		return 0, errTooManyClients
	case n > 0 && strings.IndexByte("+-:$*%", buffer[0]) >= 0:
		return n, err
	case c.speaksTLS():
		return 0, errTLSPort
	case n > 0:
		return 0, errNotRedis
	}
	return n, err
}
