package sql_test

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"
	"sync"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// From the TDS protocol.
const (
	tdsReply, tdsPreLogin                       = 4, 18
	encryptOn, encryptNotSupported              = 1, 2
	tokenError, tokenLoginAck, tokenDone        = 0xAA, 0xAD, 0xFD
	inTheClear, loginOnly, encrypted, noSession = "in the clear", "login only", "encrypted", "no session"
)

// A standIn speaks just enough TDS to negotiate TLS and answer a login. Without a
// table, it answers every statement with an error that says how the statement travelled.
type standIn struct {
	certificate *tls.Certificate // nil if it cannot encrypt
	loginErrors []uint32
	table       *standInTable
}

// start returns the stand-in's host:port.
func (s standIn) start(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must.Succeed(t, err)
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() {
				defer conn.Close()
				_ = conn.SetDeadline(time.Now().Add(waitLimit))
				_ = s.serve(conn)
			})
		}
	})
	t.Cleanup(func() {
		listener.Close()
		running.Wait()
	})
	return listener.Addr().String()
}

func (s standIn) serve(conn net.Conn) error {
	preLogin, err := readTDS(conn)
	if err != nil {
		return err
	}
	encryption := preLogin[binary.BigEndian.Uint16(preLogin[6:])] // the second option
	if s.certificate == nil {
		encryption = encryptNotSupported
	}
	if err := writeTDS(conn, tdsReply, []byte{1, 0, 6, 0, 1, 0xFF, encryption}); err != nil {
		return err
	}
	login, session, travelled := conn, conn, inTheClear
	if encryption != encryptNotSupported {
		framed := &handshakeFrames{Conn: conn}
		secure := tls.Server(framed, &tls.Config{Certificates: []tls.Certificate{*s.certificate}, MaxVersion: tls.VersionTLS12})
		if err := secure.Handshake(); err != nil {
			return err
		}
		framed.done, login, travelled = true, secure, loginOnly
		if encryption == encryptOn {
			session, travelled = secure, encrypted
		}
	}
	if _, err := readTDS(login); err != nil {
		return err
	}
	reply := append(tdsToken(tokenLoginAck, []byte{1, 0x74, 0, 0, 4, 0, 0, 0, 0, 0}), tdsDone(0)...)
	if len(s.loginErrors) > 0 {
		reply = tdsErrors(noSession, s.loginErrors...)
	}
	if s.table != nil {
		return cmp.Or(writeTDS(session, tdsReply, reply), s.table.serve(session))
	}
	for ; err == nil; reply = tdsErrors(travelled, 229) {
		if err = writeTDS(session, tdsReply, reply); err == nil {
			_, err = readTDS(session)
		}
	}
	return err
}

func readTDS(conn io.Reader) (message []byte, err error) {
	_, message, err = readTDSKind(conn)
	return message, err
}

func readTDSKind(conn io.Reader) (kind byte, message []byte, err error) {
	header := make([]byte, 8)
	for header[1]&1 == 0 {
		if _, err := io.ReadFull(conn, header); err != nil {
			return 0, nil, err
		}
		body := make([]byte, binary.BigEndian.Uint16(header[2:])-8)
		if _, err := io.ReadFull(conn, body); err != nil {
			return 0, nil, err
		}
		message = append(message, body...)
	}
	return header[0], message, nil
}

func writeTDS(conn io.Writer, kind byte, message []byte) error {
	var packets []byte
	for last := byte(0); last == 0; {
		size := min(len(message), 4096-8)
		if size == len(message) {
			last = 1
		}
		packets = binary.BigEndian.AppendUint16(append(packets, kind, last), uint16(size+8))
		packets, message = append(append(packets, 0, 0, 1, 0), message[:size]...), message[size:]
	}
	_, err := conn.Write(packets)
	return err
}

func tdsToken(kind byte, body []byte) []byte {
	return append(binary.LittleEndian.AppendUint16([]byte{kind}, uint16(len(body))), body...)
}

func tdsDone(status byte) []byte { return append([]byte{tokenDone, status}, make([]byte, 11)...) }

func tdsErrors(message string, numbers ...uint32) (tokens []byte) {
	for _, number := range numbers {
		body := append(binary.LittleEndian.AppendUint32(nil, number), 1, 14, byte(len(message)), 0)
		body, _ = binary.Append(body, binary.LittleEndian, utf16.Encode([]rune(message)))
		tokens = append(tokens, tdsToken(tokenError, append(body, make([]byte, 6)...))...)
	}
	return append(tokens, tdsDone(2)...)
}

// handshakeFrames carries TLS's handshake inside TDS packets.
type handshakeFrames struct {
	net.Conn
	unread bytes.Buffer
	done   bool
}

func (h *handshakeFrames) Read(p []byte) (int, error) {
	if h.done {
		return h.Conn.Read(p)
	}
	if h.unread.Len() == 0 {
		message, err := readTDS(h.Conn)
		if err != nil {
			return 0, err
		}
		h.unread.Write(message)
	}
	return h.unread.Read(p)
}

func (h *handshakeFrames) Write(p []byte) (int, error) {
	if h.done {
		return h.Conn.Write(p)
	}
	return len(p), writeTDS(h.Conn, tdsPreLogin, p)
}
