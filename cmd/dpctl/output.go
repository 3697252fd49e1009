package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/redact"
)

func (a *app) write(output []byte) error {
	if _, err := a.stdout.Write(output); err != nil {
		return outputError(err)
	}
	return nil
}

func outputError(err error) error { return failed.errorf("cannot write standard output: %w", err) }

func (a *app) writeJSON(value any) error { return a.write(appendJSON(nil, value)) }

// writeResult prints a command's result in the form that --json asks for.
func (a *app) writeResult(asJSON bool, value any, text string) error {
	if asJSON {
		return a.writeJSON(value)
	}
	return a.write([]byte(text))
}

// appendJSON appends one line. Its values are dpctl's own types, which cannot
// fail to encode, with dates that .NET can hold.
func appendJSON(dst []byte, value any) []byte {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err)
	}
	// encoding/json leaves DEL, C1 controls and bidirectional overrides as they are.
	for _, r := range encoded.String() {
		if r >= 0x7f && redact.Line(string(r)) != string(r) {
			dst = fmt.Appendf(dst, `\u%04x`, r)
		} else {
			dst = utf8.AppendRune(dst, r)
		}
	}
	return dst
}

// A table is aligned text whose cells cannot act on a terminal.
type table [][]string

func (t *table) add(cells ...string) { *t = append(*t, cells) }

func (t table) String() string {
	var text strings.Builder
	aligned := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range t {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = redact.Line(cell)
		}
		fmt.Fprintln(aligned, strings.Join(cells, "\t"))
	}
	aligned.Flush()
	return padding().ReplaceAllString(text.String(), "")
}

// An empty last cell leaves padding at the end of its line.
var padding = lazy.Regexp(`(?m) +$`)

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func plural(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}
