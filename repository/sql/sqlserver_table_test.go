package sql_test

import (
	"bytes"
	"encoding/binary"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf16"
)

// From the TDS protocol.
const (
	tdsBatch, tdsAttention  = 1, 6
	tokenColumns, tokenRow  = 0x81, 0xD1
	typeNVarChar, unlimited = 0xE7, 0xFFFF
	doneAttention           = 0x20
)

// A standInTable lets a [standIn] keep one ring. It knows the driver's statements
// by a word in each, and runs no SQL, so it shows how the driver and its client
// treat connections, transactions and errors, and not that a server takes the SQL.
type standInTable struct {
	appLock sync.Mutex

	mu           sync.Mutex
	rows         [][]string // id, name, XML
	lockState    string     // what the lock's statement gives in place of 1
	denied, full bool
}

func (t *standInTable) change(change func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change()
}

func (t *standInTable) add(name, xml string) {
	t.rows = append(t.rows, []string{strconv.Itoa(len(t.rows) + 1), name, xml})
}

func (t *standInTable) serve(conn net.Conn) error {
	var uncommitted [][]string
	unlock := func() {}
	defer func() { unlock() }()
	for {
		kind, request, err := readTDSKind(conn)
		if err != nil {
			return err
		}
		texts, reply := tdsTexts(kind, request), tdsDone(0)
		has := func(word string) bool { return strings.Contains(texts[0], word) }
		if has("sp_getapplock") {
			t.appLock.Lock()
			unlock = sync.OnceFunc(t.appLock.Unlock)
		}
		t.change(func() {
			switch {
			case kind == tdsAttention:
				reply = tdsDone(doneAttention)
			case has("BEGIN TRANSACTION"):
			case has("COMMIT TRANSACTION"):
				for _, values := range uncommitted {
					t.add(values[1], values[0])
				}
				fallthrough
			case has("ROLLBACK TRANSACTION"):
				uncommitted = nil
				unlock()
			case has("sp_getapplock") && t.lockState != "":
				reply = tdsRows(1, []string{t.lockState})
			case has("sp_getapplock"):
				reply = tdsRows(1, []string{"1"})
			case t.denied, t.full && has("INSERT INTO"):
				reply = tdsErrors("permission denied", 229)
			case has("INSERT INTO"):
				uncommitted, reply = append(uncommitted, texts[2:]), tdsRows(1, texts[2:3])
			case has("LEFT(CAST("):
				reply = tdsRows(3, t.rows...)
			default:
				reply = tdsErrors("the stand-in has no catalogue", 229)
			}
		})
		if err := writeTDS(conn, tdsReply, reply); err != nil {
			return err
		}
	}
}

// tdsTexts returns a batch's text, or the statement, the declarations and the values of a call of sp_executesql.
func tdsTexts(kind byte, request []byte) (texts []string) {
	if kind == tdsAttention {
		return []string{""}
	}
	rest := bytes.NewBuffer(request[binary.LittleEndian.Uint32(request):]) // after the headers
	if kind == tdsBatch {
		return []string{fromUTF16(rest.Bytes())}
	}
	number := func(size int) int {
		return int(binary.LittleEndian.Uint64(slices.Concat(rest.Next(size), make([]byte, 8))))
	}
	for rest.Next(6); rest.Len() > 0; { // after the procedure's id and its options
		rest.Next(2*number(1) + 2) // the name, the status and the type, which is nvarchar
		size := number(2)
		rest.Next(5) // the collation
		var value []byte
		if size != unlimited {
			value = rest.Next(number(2))
		} else {
			rest.Next(8)
			for chunk := number(4); chunk > 0; chunk = number(4) {
				value = append(value, rest.Next(chunk)...)
			}
		}
		texts = append(texts, fromUTF16(value))
	}
	return texts
}

func fromUTF16(data []byte) string {
	units := make([]uint16, len(data)/2)
	_, _ = binary.Decode(data, binary.LittleEndian, units)
	return string(utf16.Decode(units))
}

// tdsRows gives every column as nvarchar(max).
func tdsRows(columns int, rows ...[]string) []byte {
	reply := []byte{tokenColumns, byte(columns), 0}
	for range columns {
		reply = append(reply, 0, 0, 0, 0, 1, 0, typeNVarChar, 0xFF, 0xFF, 0, 0, 0, 0, 0, 0)
	}
	for _, row := range rows {
		reply = append(reply, tokenRow)
		for _, value := range row {
			data, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(value)))
			if reply = binary.LittleEndian.AppendUint64(reply, uint64(len(data))); len(data) > 0 {
				reply = append(binary.LittleEndian.AppendUint32(reply, uint32(len(data))), data...)
			}
			reply = append(reply, 0, 0, 0, 0)
		}
	}
	return append(reply, tdsDone(0)...)
}
