package ticks

import (
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"2025-03-01T03:00:00-07:00":      "2025-03-01T10:00:00Z",
		"2025-03-01T03:00:00.1234567Z":   "2025-03-01T03:00:00.1234567Z",
		"2025-03-01T03:00:00.123456789z": "2025-03-01T03:00:00.1234568Z",
		"2025-03-01Z":                    "2025-03-01T00:00:00Z",
		"0001-01-01T00:00:00Z":           "0001-01-01T00:00:00Z",
		"9999-12-31T23:59:59.9999999Z":   "9999-12-31T23:59:59.9999999Z",
		"9999-12-31T23:59:59-01:00":      "",
		"0000-01-01T00:00:00Z":           "",
		"2025-02-30T00:00:00Z":           "",
		"2025-03-01T03:00:00+15:00":      "",
		"01/02/2025":                     "",
		"":                               "",
	} {
		got, local, err := Parse(text)
		if local || (err == nil) != (want != "") || err == nil && Format(got) != want {
			t.Errorf("%q: got %v, %v, %v", text, got, local, err)
		}
	}
	got, local, err := Parse("2025-03-01T03:00:00")
	if err != nil || !local || !got.Equal(time.Date(2025, 3, 1, 3, 0, 0, 0, time.Local)) {
		t.Errorf("with no offset: %v, %v, %v", got, local, err)
	}
}

func TestCounts(t *testing.T) {
	for count, date := range map[int64]time.Time{
		0:                  {},
		621355968000000001: time.Unix(0, 100),
		Max:                time.Date(9999, 12, 31, 23, 59, 59, 999999900, time.UTC),
	} {
		if FromTime(date) != count || !ToTime(count).Equal(date) {
			t.Errorf("%v is %d, and %d is %v", date, FromTime(date), count, ToTime(count))
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("2025-03-01T03:00:00.1234567-07:00")
	f.Fuzz(func(t *testing.T, text string) {
		if date, _, err := Parse(text); err == nil {
			if again, _, err := Parse(Format(date)); err != nil || !again.Equal(date) || !ToTime(FromTime(date)).Equal(date) {
				t.Fatalf("%v comes back as %v, %v", date, again, err)
			}
		}
	})
}
