package conformance

import (
	"bytes"
	"net"
	"strings"
	"sync"
	"testing"
)

// A Proxy stands between a driver and its server, and makes the network fail.
// Have the driver connect to Addr, and set [Store.Proxy] or [Encryptors.Proxy].
// It passes bytes on as they are, so it suits any protocol over TCP, with or
// without TLS, as long as the server does not send its clients elsewhere.
type Proxy struct {
	// Addr is the loopback host and port for the driver to connect to.
	Addr string

	swallowed chan struct{} // signals that a client is waiting in vain

	mu                sync.Mutex
	links             map[*link]bool
	broken, hung      bool
	cutting, stalling bool
	budget            int   // while cutting or stalling, how many more bytes of replies may pass
	silentTurn        int   // the turn at which new links fall silent, or 0
	loss              *loss // the reply that is to be lost
}

// A link is one client's connection, with the proxy's own to the server.
type link struct {
	client, server net.Conn

	// A turn is one wait for the server: for its greeting, or for its answer to
	// whatever the client has sent since the last one.
	turn, silentTurn int
	clientSpokeLast  bool
	silent           bool   // it has lost bytes, so it can carry no more
	losing           *loss  // its next reply is dropped
	tail             string // the end of its requests, for a marker that spans two reads
}

type loss struct {
	marker   string
	happened bool
}

// NewProxy starts a proxy for the server at target, which is a host and port.
// It stops when the test ends. Start one for each case, since faults last.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	if _, _, err := net.SplitHostPort(target); err != nil {
		t.Fatal("NewProxy takes a host and port, such as localhost:6379, and not a URL")
	}
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &Proxy{Addr: listener.Addr().String(), swallowed: make(chan struct{}, 1), links: map[*link]bool{}}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { p.serve(client, target) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		p.Break()
		running.Wait()
	})
	return p
}

// Break cuts every connection, now and from now on.
func (p *Proxy) Break() {
	defer lock(&p.mu)()
	p.broken = true
	for l := range p.links {
		l.close()
	}
}

// Hang keeps connections open and swallows whatever is sent on them. resume
// closes those that lost something.
func (p *Proxy) Hang() (resume func()) { return p.begin(&p.hung) }

// CutListing lets 16 KiB more of replies through, over all connections together,
// which is a part of the suite's listing. From then until restore, a connection
// is cut when the server answers on it.
func (p *Proxy) CutListing() (restore func()) { return p.begin(&p.cutting) }

// stallListing is like CutListing, but the connection stays open and falls silent.
func (p *Proxy) stallListing() (restore func()) { return p.begin(&p.stalling) }

// begin turns a fault on, until end is called.
func (p *Proxy) begin(fault *bool) (end func()) {
	defer lock(&p.mu)()
	*fault, p.budget = true, 16<<10
	return func() {
		defer lock(&p.mu)()
		*fault = false
		for l := range p.links {
			if l.silent {
				l.close()
			}
		}
	}
}

// LoseReply lets the next request that holds marker reach the server, and cuts
// its connection in place of the reply. lost reports whether that has happened.
//
// The marker is ASCII. It is found in either case and in UTF-16, but not under
// TLS or in base64. To lose the reply that ends a transaction, pass "COMMIT".
func (p *Proxy) LoseReply(marker string) (lost func() bool) {
	defer lock(&p.mu)()
	next := &loss{marker: strings.ToLower(marker)}
	p.loss = next
	return func() bool {
		defer lock(&p.mu)()
		return next.happened
	}
}

// silenceFrom makes clients connect anew, and each new link fall silent at that
// turn. Unlike after Hang, the link stays open until its client gives it up, as
// it would if the server's host had lost power. Turn 0 makes new links healthy.
func (p *Proxy) silenceFrom(turn int) {
	defer lock(&p.mu)()
	p.silentTurn = turn
	for l := range p.links {
		if !l.silent {
			l.close()
		}
	}
}

// silentTurns returns the turn at which each link that is still open fell silent.
func (p *Proxy) silentTurns() (turns []int) {
	defer lock(&p.mu)()
	for l := range p.links {
		if l.silent {
			turns = append(turns, l.silentTurn)
		}
	}
	return turns
}

func (p *Proxy) serve(client net.Conn, target string) {
	defer client.Close()
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	l := &link{client: client, server: server}
	unlock := lock(&p.mu)
	if p.links[l], l.silentTurn = true, p.silentTurn; p.broken {
		l.close()
	}
	unlock()

	var replies sync.WaitGroup
	replies.Go(func() {
		p.pump(l, server, client)
		defer lock(&p.mu)()
		if !l.silent {
			l.close()
		}
	})
	p.pump(l, client, server)
	l.close()
	replies.Wait()
	defer lock(&p.mu)()
	delete(p.links, l)
}

// pump copies in one direction, until either end closes or the link is to be cut.
func (p *Proxy) pump(l *link, from, to net.Conn) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		pass, cut := p.filter(l, from == l.client, buffer[:n])
		if pass > 0 {
			_, err = to.Write(buffer[:pass])
		}
		if cut || err != nil {
			return
		}
	}
}

// filter says how many bytes of data may pass, and whether to cut the link then.
func (p *Proxy) filter(l *link, fromClient bool, data []byte) (pass int, cut bool) {
	defer lock(&p.mu)()
	if l.turn == 0 || fromClient && !l.clientSpokeLast {
		l.turn++
	}
	l.clientSpokeLast = fromClient

	switch {
	case l.silent || p.hung || l.turn == l.silentTurn:
		l.silent = true
		l.server.Close() // which frees the locks that the server held for it
		select {
		case p.swallowed <- struct{}{}:
		default:
		}
		return 0, false
	case fromClient && p.loss != nil:
		// Without its zero bytes, ASCII in UTF-16 is ASCII.
		text := l.tail + strings.ToLower(string(bytes.ReplaceAll(data, []byte{0}, nil)))
		l.tail = text[max(len(text)-len(p.loss.marker), 0):]
		if strings.Contains(text, p.loss.marker) {
			l.losing, p.loss = p.loss, nil
		}
	case fromClient:
	case l.losing != nil:
		l.losing.happened = true
		return 0, true
	case p.cutting, p.stalling:
		pass = min(len(data), p.budget)
		p.budget -= pass
		l.silent = p.stalling && pass < len(data)
		return pass, p.cutting && pass < len(data)
	}
	return len(data), false
}

func (l *link) close() {
	l.client.Close()
	l.server.Close()
}
