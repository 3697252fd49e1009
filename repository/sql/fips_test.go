package sql_test

import (
	"io"
	"net"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/fips"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// askOnce returns the address of a server that says one thing, and a function
// that gives all that the client sent, once the client has closed its socket.
func askOnce(t *testing.T, request string) (address string, received func() string) {
	listener := must.Get(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	all := make(chan string, 1)
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, request)
		sent, _ := io.ReadAll(conn)
		all <- string(sent)
	}()
	return listener.Addr().String(), func() string { return <-all }
}

func TestWeakLoginsAreRefusedUnderFIPS(t *testing.T) {
	fips.Only(t, func() {
		wantRefusal := func(text string) {
			wantError(t, readError(t.Context(), openStore(t, text)), core.ErrMisconfigured, "fips140=only forbids")
		}
		greeting := "\x0a8.0\x00\x01\x00\x00\x00saltsalt\x00\x01\x82\x21\x02\x00\x08\x00\x15" + strings.Repeat("\x00", 10) +
			"saltsaltsalt\x00mysql_native_password\x00"
		address, received := askOnce(t, string([]byte{byte(len(greeting)), 0, 0, 0})+greeting)
		wantRefusal("mysql://app:secret@" + address + "/shop")
		if sent := received(); sent != "" {
			t.Errorf("MySQL's client sent %q", sent)
		}

		address, received = askOnce(t, "R\x00\x00\x00\x0c\x00\x00\x00\x05salt")
		wantRefusal("postgres://app:secret@" + address + "/shop?sslmode=disable")
		if sent := received(); strings.Contains(sent, "md5") {
			t.Errorf("pgx sent %q", sent)
		}
	})
}
