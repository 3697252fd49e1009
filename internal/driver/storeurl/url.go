// Package storeurl reads the URLs that name stores and encryptors, and keeps
// their secrets out of messages.
package storeurl

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// Two letters at least, so that C:\keys is a path.
var schemePattern = lazy.Regexp(`^[a-zA-Z][a-zA-Z0-9+.-]+:`)

// Scheme returns a URL's scheme in lower case, or "" for a plain path.
func Scheme(raw string) string {
	return strings.ToLower(strings.TrimSuffix(schemePattern().FindString(raw), ":"))
}

// Parse is url.Parse with errors that quote nothing of the URL. It refuses a
// URL whose password seems to have spilled into another part, where it would
// be taken for a host or a path and shown.
func Parse(raw string) (*url.URL, error) {
	const advice = "percent-encode any of / ? # @ % and space in its user name, password or path"
	parsed, err := url.Parse(raw)
	switch {
	case err != nil:
		return nil, errors.New("the URL cannot be parsed; check its host and port, and " + advice)
	case strings.Contains(raw, "#"):
		return nil, errors.New("the URL has a #; " + advice)
	case parsed.Host != "" && (parsed.User != nil || strings.Contains(parsed.Host, ":")) && spills(raw, parsed):
		return nil, errors.New("the URL has an @ after its host; " + advice)
	}
	return parsed, nil
}

func spills(raw string, parsed *url.URL) bool {
	_, rest, _ := strings.Cut(raw, "://")
	end := strings.IndexAny(rest, "/?")
	if end < 0 {
		return false
	}
	if parsed.User != nil {
		rest, _, _ = strings.Cut(rest, "?") // after real credentials, an @ in a value is harmless
	}
	return end < len(rest) && strings.Contains(rest[end:], "@")
}

// Params are a URL's query parameters.
type Params map[string]string

// Query reads a raw query. It refuses a parameter that is repeated or is not
// among those known.
func Query(rawQuery string, known ...string) (Params, error) {
	values, err := url.ParseQuery(rawQuery)
	if err != nil {
		return nil, errors.New("the URL's query cannot be parsed; percent-encode any % or ; in it")
	}
	params := Params{}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		switch {
		case len(known) == 0:
			return nil, fmt.Errorf("unknown URL parameter %.40q; this URL takes none", name)
		case !slices.Contains(known, name):
			return nil, fmt.Errorf("unknown URL parameter %.40q; the known ones are %s", name, strings.Join(known, ", "))
		case len(values[name]) > 1:
			return nil, fmt.Errorf("the URL parameter %q is given twice", name)
		}
		params[name] = values[name][0]
	}
	return params, nil
}

// Bool reads a parameter that is false when absent.
func (p Params) Bool(name string) (bool, error) {
	text, given := p[name]
	if !given {
		return false, nil
	}
	value, err := strconv.ParseBool(text)
	if err != nil {
		return false, fmt.Errorf("the URL parameter %q must be true or false", name)
	}
	return value, nil
}
