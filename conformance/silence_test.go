package conformance_test

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// startLineServer serves a protocol of three turns: its greeting, a login, and
// a request. "+WORD" adds a word to a list, and every answer is that list.
func startLineServer(t *testing.T) (addr string) {
	listener := must.Get(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	var mu sync.Mutex
	var words []string
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				fmt.Fprintln(conn, "hello")
				for lines := bufio.NewScanner(conn); lines.Scan(); {
					mu.Lock()
					if word, adds := strings.CutPrefix(lines.Text(), "+"); adds {
						words = append(words, word)
					}
					fmt.Fprintln(conn, strings.Join(words, "\t"))
					mu.Unlock()
				}
			}()
		}
	}()
	return listener.Addr().String()
}

// A lineClient may have four connections at once. It is sound but for its flaw.
type lineClient struct {
	addr, flaw string
	slots      chan struct{}
	leaked     chan net.Conn // out of the garbage collector's reach
}

func newLineClient(addr, flaw string) lineClient {
	return lineClient{addr, flaw, make(chan struct{}, 4), make(chan net.Conn, 1000)}
}

func (c lineClient) send(ctx context.Context, request string) (answer string, err error) {
	select {
	case c.slots <- struct{}{}:
	case <-ctx.Done():
		return "", ctx.Err()
	}
	turn := 0
	defer func() {
		if err == nil || c.flaw != "keeps the slot of an abandoned login" || turn != 1 {
			<-c.slots
		}
	}()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", c.addr)
	if err != nil {
		return "", err
	}
	defer func() {
		if err != nil && c.flaw == "leaves the socket of an abandoned query open" && turn == 2 {
			c.leaked <- conn
			return
		}
		conn.Close()
	}()
	lines := bufio.NewReader(conn)
	for ; turn < 3 && err == nil; turn++ {
		heeded := ctx
		if c.flaw == "waits for the greeting without its context" && turn == 0 {
			heeded = context.WithoutCancel(ctx)
		}
		stop := context.AfterFunc(heeded, func() { _ = conn.SetDeadline(time.Now()) })
		if turn == 2 && strings.HasSuffix(c.flaw, "its own time-out") && request == "list" {
			_ = conn.SetDeadline(time.Now().Add(time.Second))
		}
		fmt.Fprint(conn, []string{"", "login\n", request + "\n"}[turn])
		answer, err = lines.ReadString('\n')
		if stop(); err != nil {
			return "", fmt.Errorf("%w: %w", core.ErrUnavailable, err)
		}
	}
	return strings.TrimSuffix(answer, "\n"), nil
}

func (c lineClient) Store(ctx context.Context, element core.Element) error {
	_, err := c.send(ctx, "+"+string(element.XML))
	return err
}

func (c lineClient) Elements(ctx context.Context) (elements []core.Element, err error) {
	answer, err := c.send(ctx, "list")
	if c.flaw == "takes silence for an empty ring" || c.flaw == "ends a listing at its own time-out" && errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	for word := range strings.FieldsFuncSeq(answer, func(r rune) bool { return r == '\t' }) {
		elements = append(elements, core.Element{XML: []byte(word)})
	}
	return elements, err
}

// A lineEncryptor asks the server for leave before each Decrypt.
type lineEncryptor struct {
	core.XMLEncryptorDecryptor
	client lineClient
}

func (e lineEncryptor) Decrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	if _, err := e.client.send(ctx, "unwrap"); err != nil {
		return nil, err
	}
	return e.XMLEncryptorDecryptor.Decrypt(ctx, encrypted, decryptorType)
}

func onlySilentServer(t *testing.T) *conformance.Proxy {
	if !strings.Contains(t.Name(), "/SilentServer") {
		t.SkipNow()
	}
	return conformance.NewProxy(t, startLineServer(t))
}

func lineStore(flaw string) func(*testing.T) conformance.Store {
	return func(t *testing.T) conformance.Store {
		proxy := onlySilentServer(t)
		return conformance.Store{Proxy: proxy, Open: func() (core.XMLRepository, error) { return newLineClient(proxy.Addr, flaw), nil }}
	}
}

// stalledStore is for the case CutListing.
func stalledStore(flaw string) func(*testing.T) conformance.Store {
	return func(t *testing.T) conformance.Store {
		if !strings.Contains(t.Name(), "/CutListing") {
			t.SkipNow()
		}
		proxy := conformance.NewProxy(t, startLineServer(t))
		return conformance.Store{Proxy: proxy, RingSize: 20, Open: func() (core.XMLRepository, error) { return newLineClient(proxy.Addr, flaw), nil }}
	}
}

func lineEncryptors(flaw string) func(*testing.T) conformance.Encryptors {
	return func(t *testing.T) conformance.Encryptors {
		proxy, key := onlySilentServer(t), make([]byte, 32)
		rand.Read(key)
		return conformance.Encryptors{Proxy: proxy, New: func() (core.XMLEncryptorDecryptor, error) {
			inner, err := newGCMEncryptor(key)
			return lineEncryptor{inner, newLineClient(proxy.Addr, flaw)}, err
		}}
	}
}

func TestFlawsBeforeASilentServerAreCaught(t *testing.T) {
	impatient := func(f flaw, message string) flaw {
		runSuite := f.runSuite
		f.runSuite = func(t *testing.T) {
			conformance.ShortenGrace()
			runSuite(t)
		}
		return f.in("SilentServer", message)
	}
	store := func(name, message string) flaw { return impatient(flawedRepository(name, lineStore(name)), message) }
	expectCaught(t,
		store("waits for the greeting without its context", "Elements must return when its context ends"),
		store("keeps the slot of an abandoned login", "after new connections had hung at turn 2"),
		store("leaves the socket of an abandoned query open", "the earliest from turn 3"),
		store("takes silence for an empty ring", "must fail or return the whole ring"),
		// It reports a connection that is cut, so only silence shows its flaw.
		flawedRepository("a stalled listing", stalledStore("ends a listing at its own time-out")).in("CutListing", "falls silent part-way must give an error"),
		impatient(flawedEncryptors("an encryptor", lineEncryptors("keeps the slot of an abandoned login")), "had hung at turn 2"))
}

func TestSoundClientsOutliveASilentServer(t *testing.T) {
	for _, summary := range []string{
		conformance.InRealTime{}.TestRepository(t, lineStore("")),
		conformance.InRealTime{}.TestRepository(t, stalledStore("reports its own time-out")),
		conformance.InRealTime{}.TestEncryptor(t, lineEncryptors("")),
	} {
		if !strings.HasPrefix(summary, "conformance: 1 passed, 0 failed, 0 skipped") {
			t.Errorf("the summary is %q", summary)
		}
	}
}

func TestAProxyThatTheDriverBypassesIsNoPass(t *testing.T) {
	summary := conformance.InRealTime{}.TestRepository(t, func(t *testing.T) conformance.Store {
		store := newFlawedStore("")(t)
		store.Proxy = onlySilentServer(t)
		return store
	})
	if !strings.Contains(summary, "skipped SilentServer: no call made a new connection") {
		t.Errorf("the summary is %q", summary)
	}
}
