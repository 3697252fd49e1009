package cookie

import (
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/dataprotection/dataprotection/internal/web"
)

const (
	issuedKey     = ".issued"
	expiresKey    = ".expires"
	persistentKey = ".persistent"
	refreshKey    = ".refresh"
)

// Issued returns when the ticket was issued or last renewed, if it says.
func (t *Ticket) Issued() (time.Time, bool) { return parseDate(t.Properties[issuedKey]) }

// Expires returns when the ticket expires, if it says.
func (t *Ticket) Expires() (time.Time, bool) { return parseDate(t.Properties[expiresKey]) }

// SetExpires overrides [Options.Lifetime]. As in .NET, renewal still moves the
// date: for an absolute expiry, also call SetRenewable(false).
func (t *Ticket) SetExpires(expires time.Time) { t.set(expiresKey, formatDate(expires)) }

// Persistent reports whether the cookie outlives the browser's session.
func (t *Ticket) Persistent() bool {
	_, present := t.Properties[persistentKey]
	return present
}

// SetPersistent is "remember me", .NET's IsPersistent. It is off by default.
func (t *Ticket) SetPersistent(persistent bool) {
	if persistent {
		t.set(persistentKey, "")
	} else {
		delete(t.Properties, persistentKey)
	}
}

// Renewable reports whether the ticket allows sliding expiration.
func (t *Ticket) Renewable() bool {
	padding := func(r rune) bool { return r == 0 || unicode.IsSpace(r) }
	return !equalIgnoringCase(strings.TrimFunc(t.Properties[refreshKey], padding), "False")
}

// SetRenewable is .NET's AllowRefresh. It is on by default.
func (t *Ticket) SetRenewable(renewable bool) {
	if renewable {
		delete(t.Properties, refreshKey)
	} else {
		t.set(refreshKey, "False")
	}
}

func (t *Ticket) set(key, value string) {
	if t.Properties == nil {
		t.Properties = map[string]string{}
	}
	t.Properties[key] = value
}

// lastDate is the last that .NET can read.
var lastDate = time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC)

func formatDate(t time.Time) string {
	if t.After(lastDate) {
		t = lastDate
	}
	return t.UTC().Format(http.TimeFormat)
}

// parseDate reads "Mon, 02 Jan 2006 15:04:05 GMT" and, like .NET, no other
// spelling. time.Parse is laxer, and several times slower.
func parseDate(s string) (time.Time, bool) {
	if len(s) != len(http.TimeFormat) || s[3:5] != ", " || s[7] != ' ' || s[11] != ' ' ||
		s[16] != ' ' || s[19] != ':' || s[22] != ':' || s[25:] != " GMT" {
		return time.Time{}, false
	}
	month := strings.Index("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec ", s[8:12])
	day, year := web.Decimal(s[5:7]), web.Decimal(s[12:16])
	hour, minute, second := web.Decimal(s[17:19]), web.Decimal(s[20:22]), web.Decimal(s[23:25])
	if min(month, year-1, hour, minute, second) < 0 || hour > 23 || minute > 59 || second > 59 {
		return time.Time{}, false
	}
	t := time.Date(year, time.Month(month/4+1), day, hour, minute, second, 0, time.UTC)
	if t.Day() != day || t.Weekday().String()[:3] != s[:3] {
		return time.Time{}, false
	}
	return t, true
}
