package main

import (
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/internal/redact"
)

const (
	toTheMinute = "2006-01-02 15:04"
	shortID     = 8
	// Enough of a thumbprint to tell certificates apart.
	leastAtRest = len("certificate 01234567")
)

// A keyLayout is one way to fit a key on a line. Each has the creation date,
// since revoke --all-before goes by it.
type keyLayout struct {
	date     string
	shortIDs bool
	trim     bool // no suite, and only the start of what the key is encrypted with
}

// From the widest to the narrowest.
var keyLayouts = []keyLayout{
	{date: toTheMinute},
	{date: time.DateOnly},
	{date: time.DateOnly, shortIDs: true},
	{date: time.DateOnly, shortIDs: true, trim: true},
}

// keyTable is one line for each key. On a terminal it leaves out detail until
// the lines fit, and takes three lines for a key only if nothing does.
func keyTable(keys []keyJSON, width int, terminal bool) string {
	if !terminal {
		return keyLayout{date: time.RFC3339}.table(keys).String()
	}
	for _, layout := range keyLayouts {
		t := layout.table(keys)
		if layout.trim {
			trim(t, width)
		}
		if text := t.String(); console.Fits(text, width) {
			return text
		}
	}
	var narrow table
	for _, k := range keys {
		narrow.add(k.ID.String() + "  " + k.stageText())
		narrow.add("  " + k.Activation.Format(toTheMinute) + " to " + k.Expiration.Format(toTheMinute) + " UTC")
		narrow.add("  " + k.suiteText() + ", " + atRestText(k.AtRest))
	}
	return narrow.String()
}

func (l keyLayout) table(keys []keyJSON) table {
	t := table{{"ID", "STAGE", "CREATED", "ACTIVATION", "EXPIRATION", "SUITE", "AT REST"}}
	for _, k := range keys {
		id, stage := k.ID.String(), k.stageText()
		if l.shortIDs {
			id, stage = id[:shortID], strings.TrimPrefix(stage, "active, ")
		}
		t.add(id, stage, k.Created.Format(l.date), k.Activation.Format(l.date), k.Expiration.Format(l.date), k.suiteText(), redact.Line(atRestText(k.AtRest)))
	}
	return t
}

// trim takes out the suite, and cuts the last column to fit.
func trim(t table, width int) {
	for i, row := range t {
		t[i] = slices.Delete(row, len(row)-2, len(row)-1)
	}
	last := len(t[0]) - 1
	room := max(width-strings.Index(t.String(), t[0][last]), leastAtRest+1)
	for _, row := range t {
		if utf8.RuneCountInString(row[last]) > room {
			row[last] = string([]rune(row[last])[:room-1]) + "…"
		}
	}
}
