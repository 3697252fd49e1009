// Package ticks handles time as .NET does: in units of 100 ns, from the year 1
// to the year 9999.
package ticks

import (
	"fmt"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// Tick is the precision of a .NET date.
const Tick = 100 * time.Nanosecond

// Max is the count of the last date that .NET has.
const Max int64 = 3155378975999999999

const (
	perSecond       = int64(time.Second / Tick)
	secondsToUnix70 = 62135596800
)

// InRange reports whether .NET can hold t.
func InRange(t time.Time) bool {
	year := t.UTC().Year()
	return 1 <= year && year <= 9999
}

// Truncate returns t in UTC, without what .NET would round away.
func Truncate(t time.Time) time.Time { return t.UTC().Truncate(Tick) }

// FromTime counts the ticks up to t, within 0 and Max.
func FromTime(t time.Time) int64 {
	switch {
	case t.Before(time.Time{}):
		return 0
	case !InRange(t):
		return Max
	}
	return (t.Unix()+secondsToUnix70)*perSecond + int64(t.Nanosecond())/int64(Tick)
}

// ToTime is the inverse of FromTime.
func ToTime(count int64) time.Time {
	return time.Unix(count/perSecond-secondsToUnix70, count%perSecond*int64(Tick)).UTC()
}

// Format writes a date for XML.
func Format(t time.Time) string { return Truncate(t).Format(time.RFC3339Nano) }

// An XML Schema date and time, of which all but the year is optional.
var datePattern = lazy.Regexp(`^(\d{4}(?:-\d\d(?:-\d\d(?:T\d\d:\d\d:\d\d(?:\.\d+)?)?)?)?)([Zz]|[+-](?:0\d|1[0-3]):\d\d|[+-]14:00)?$`)

// Parse reads a date from XML. One with no offset is in local time.
func Parse(text string) (t time.Time, local bool, err error) {
	// Nearly every date is as Format writes it, and the pattern is slow.
	if t, err := time.Parse(time.RFC3339, text); err == nil && InRange(t) && Format(t) == text {
		return t, false, nil
	}
	if match := datePattern().FindStringSubmatch(text); match != nil {
		date, zone := match[1], strings.ToUpper(match[2])
		const full = "2006-01-02T15:04:05"
		layout := full[:min(len(date), len(full))]
		if zone != "" {
			layout += "Z07:00"
		}
		t, err := time.ParseInLocation(layout, date+zone, time.Local)
		if t = t.UTC().Round(Tick); err == nil && InRange(t) {
			return t, zone == "", nil
		}
	}
	return time.Time{}, false, fmt.Errorf("%.40q is not a date like 2030-01-31T12:00:00Z", text)
}
