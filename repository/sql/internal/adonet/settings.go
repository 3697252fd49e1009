package adonet

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

const maxLength = 64 << 10

// A Client is the dialect of connection string that one .NET library reads.
type Client struct {
	Name   string
	Groups []Group
}

// Settings are what a connection string says, under each setting's first name.
type Settings map[string]string

// Format shows no value.
func (Settings) Format(state fmt.State, _ rune) { fmt.Fprint(state, "settings") }

// LogValue is like Format, for slog.
func (Settings) LogValue() slog.Value { return slog.StringValue("settings") }

var (
	// A forgotten semicolon makes the password a part of the value before it.
	strayPassword = lazy.Regexp(`(?i)(password|pwd|psw)\s*=`)
	plainName     = lazy.Regexp(`^[A-Za-z][A-Za-z _-]{0,39}$`)
	gluedPassword = lazy.Regexp(`(?i)(password|pwd|psw).`)
)

// Parse reads a connection string as the client does. It also takes the further
// settings that are named, as text, and keeps them even if they are empty.
func (c Client) Parse(connectionString string, further ...string) (Settings, error) {
	switch {
	case len(connectionString) > maxLength:
		return nil, errors.New("the connection string is longer than the limit of 64 KiB")
	case !utf8.ValidString(connectionString) || strings.ContainsRune(connectionString, 0):
		return nil, errors.New("the connection string is not UTF-8 text")
	}
	groups := slices.Concat(c.Groups, []Group{honoured(text, further...)})
	values := Settings{}
	place, mayBePassword := "the first setting", false
	for rest := skipSeparators(connectionString); rest != ""; rest = skipSeparators(rest) {
		p, after, err := cutPair(rest)
		name, read := find(groups, p.name)
		secret := strings.HasSuffix(name, "Password")
		switch {
		case read == nil:
			return nil, c.unknown(p.name, place, mayBePassword, err)
		case err != nil:
		case p.value == "" && !slices.Contains(further, name):
			delete(values, name)
		case !secret && strayPassword().MatchString(p.value):
			err = errors.New("has a password in its value; put a semicolon between settings")
		default:
			values[name], err = read(p.value)
		}
		if err != nil {
			return nil, fmt.Errorf("the setting %q %w", name, err)
		}
		rest, place, mayBePassword = after, fmt.Sprintf("the setting after %q", name), secret && !p.quoted
	}
	return values, nil
}

// find returns a keyword's first name and its reader, or nil.
func find(groups []Group, written string) (string, reader) {
	for _, group := range groups {
		for _, keyword := range group.Keywords {
			if name, matches := spelt(keyword, written); matches {
				return name, group.read
			}
		}
	}
	return "", nil
}

func (c Client) unknown(name, place string, mayBePassword bool, syntax error) error {
	problem := "is not one that " + c.Name + " or this store knows"
	if errors.Is(syntax, errNoEquals) {
		problem = syntax.Error()
	}
	switch {
	case mayBePassword:
		return fmt.Errorf("%s %s; if it is the rest of a password with a semicolon, put the password in quotes", place, problem)
	case plainName().MatchString(name) && !gluedPassword().MatchString(name):
		return fmt.Errorf("the setting %q %s", name, problem)
	}
	return fmt.Errorf("%s %s", place, problem)
}

// Refusal names the settings that cannot be honoured, if there are any.
func (c Client) Refusal(settings Settings) error {
	var refusals []string
	for _, group := range c.Groups {
		for _, keyword := range group.Keywords {
			name, _, _ := strings.Cut(keyword, "|")
			switch value, given := settings[name]; {
			case given && group.Refusal != "" && group.RefusedValues == nil:
				refusals = append(refusals, Refuse(name, group.Refusal).Error())
			case slices.Contains(group.RefusedValues, value):
				refusals = append(refusals, Refuse(name+"="+value, group.Refusal).Error())
			}
		}
	}
	if refusals == nil {
		return nil
	}
	return errors.New(strings.Join(refusals, "; and "))
}

// Refuse is the error for a setting that .NET takes and this store cannot.
func Refuse(setting, reason string) error {
	return fmt.Errorf("the setting %q cannot be honoured: %s", setting, reason)
}
