// Package timetext reads the dates and durations that people give as flags.
package timetext

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
)

var leadingDays = lazy.Regexp(`^([0-9.]+)d([0-9.].*)?$`)

// ParseDuration reads a positive duration as Go spells it, which may start with
// a number of 24-hour days: 90d, 1.5d, 1d12h.
func ParseDuration(text string) (time.Duration, error) {
	text = strings.TrimSpace(text)
	days := "0"
	if match := leadingDays().FindStringSubmatch(text); match != nil {
		days, text = match[1], "0s"+match[2]
	}
	daysAsHours, daysErr := time.ParseDuration(days + "h")
	rest, restErr := time.ParseDuration(text)
	if daysErr != nil || restErr != nil || rest < 0 || daysAsHours > (math.MaxInt64-rest)/24 || daysAsHours+rest == 0 {
		return 0, errors.New("write a duration above zero and under 290 years, such as 30s, 15m, 1h30m or 90d")
	}
	return 24*daysAsHours + rest, nil
}

// A fraction of a second needs no layout of its own.
var layouts = []string{
	time.DateOnly, time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05",
	"2006-01-02T15:04Z07:00", "2006-01-02T15:04",
}

// ParseDate reads "now", or an ISO 8601 date with or without a time. With no
// offset it is in UTC. Forms such as 01/02/2030 are refused as ambiguous.
func ParseDate(text string, now time.Time) (time.Time, error) {
	text = strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	if text == "NOW" {
		return ticks.Truncate(now), nil
	}
	for _, layout := range layouts {
		if date, err := time.Parse(layout, text); err == nil {
			// To core, the zero time means that no date was given.
			if date = ticks.Truncate(date); date.IsZero() || !ticks.InRange(date) {
				return time.Time{}, errors.New("the date must be after the start of the year 1, and no later than the year 9999")
			}
			return date, nil
		}
	}
	return time.Time{}, errors.New("write now, a date in UTC such as 2030-01-31, or a time such as 2030-01-31T09:00:00+01:00")
}
