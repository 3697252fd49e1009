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

// MySQL's native password is hashed with SHA-1, which panics where FIPS 140 is enforced.
func TestLoginUnderFIPS(t *testing.T) {
	fips.Only(t, func() {
		listener := must.Get(net.Listen("tcp", "127.0.0.1:0"))
		defer listener.Close()
		packet := func(sequence byte, body string) []byte {
			return append([]byte{byte(len(body)), 0, 0, sequence}, body...)
		}
		go func() {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			defer conn.Close()
			greeting := "\x0a8.0\x00\x01\x00\x00\x00saltsalt\x00\x01\x82\x21\x02\x00\x08\x00\x15" + strings.Repeat("\x00", 10) +
				"saltsaltsalt\x00mysql_native_password\x00"
			_, _ = conn.Write(packet(0, greeting))
			_, _ = conn.Read(make([]byte, 4096))
			_, _ = conn.Write(packet(2, "\xff\x15\x04#28000the hash arrived"))
			_, _ = io.Copy(io.Discard, conn)
		}()
		store := openStore(t, "mysql://app:secret@"+listener.Addr().String()+"/shop")
		wantError(t, readError(t.Context(), store), core.ErrDenied, "the hash arrived")
	})
}
