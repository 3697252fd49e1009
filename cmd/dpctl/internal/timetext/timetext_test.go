package timetext

import (
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/ticks"
)

const day = 24 * time.Hour

// Zero stands for a refusal.
var durations = map[string]time.Duration{
	"90d": 90 * day, "1.5d": 36 * time.Hour, "1d12h": 36 * time.Hour, " 15m ": 15 * time.Minute, "1h30m": 90 * time.Minute,
	"250ms": 250 * time.Millisecond, "106751d": 106751 * day,
	"": 0, "15": 0, "0": 0, "0d": 0, "-1d": 0, "-1h": 0, "d": 0, "1d1": 0, "1d-1h": 0, "1h1d": 0, "1..2d": 0, "1w": 0,
	"106752d": 0, "106751d24h": 0, "99999999999d": 0,
}

func TestParseDuration(t *testing.T) {
	for text, want := range durations {
		if got, err := ParseDuration(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
}

var now = time.Date(2030, 5, 6, 7, 8, 9, 123456789, time.FixedZone("", 3600))

var dates = map[string]string{
	"now":                          "2030-05-06T06:08:09.1234567Z",
	"2030-01-31":                   "2030-01-31T00:00:00Z",
	"2030-01-31 09:30":             "2030-01-31T09:30:00Z",
	"2030-01-31T09:30:01":          "2030-01-31T09:30:01Z",
	"2030-01-31t09:30:01z":         "2030-01-31T09:30:01Z",
	"2030-01-31T09:30:00+01:00":    "2030-01-31T08:30:00Z",
	"2030-01-31T09:30:00-0100":     "2030-01-31T10:30:00Z",
	"9999-12-31T23:59:59.9999999Z": "9999-12-31T23:59:59.9999999Z",
	"":                             "", "01/02/2030": "", "2030-02-30": "", "0001-01-01": "", "0000-06-01": "", "9999-12-31T23:00:00-05:00": "",
}

func TestParseDate(t *testing.T) {
	for text, want := range dates {
		got, err := ParseDate(text, now)
		if (err != nil) != (want == "") || err == nil && got.Format(time.RFC3339Nano) != want {
			t.Errorf("%q: got %v, %v; want %s", text, got, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range durations {
		f.Add(text)
	}
	for text := range dates {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if d, err := ParseDuration(text); err == nil && d <= 0 {
			t.Errorf("accepted %v", d)
		}
		if date, err := ParseDate(text, now); err == nil && (date.IsZero() || !ticks.InRange(date)) {
			t.Errorf("accepted %v", date)
		}
	})
}
