package pasted

import (
	"bytes"
	"encoding/hex"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// Databases export a binary column in hex: PostgreSQL behind \x, which COPY escapes,
// SQL Server and MySQL behind 0x, SQLite as X'...', and each of them also bare.
var hexText = lazy.Regexp(`^\s*["']?(?:\\{1,2}x|0[xX]|[xX]')?((?i:09f0c9f0)[0-9a-fA-F]*)["']?[,;]?\s*$`)

func hexSpan(text []byte) (start, end int, ok bool) {
	if bytes.HasPrefix(text, []byte(prefix)) {
		return 0, 0, false
	}
	match := hexText().FindSubmatchIndex(text)
	if match == nil {
		return 0, 0, false
	}
	return match[2], match[3], true
}

func appendHex(dst, digits []byte) ([]byte, error) {
	out, err := hex.AppendDecode(dst, digits)
	if err == nil {
		_, err = core.PayloadKeyID(out[len(dst):])
	}
	if err != nil {
		return dst, errCutOff
	}
	return out, nil
}
