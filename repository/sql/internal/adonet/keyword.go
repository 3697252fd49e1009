package adonet

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Group is keywords that are read and treated alike.
type Group struct {
	// Each is given as "Name|Alias|Alias". The first is the one that .NET writes.
	Keywords []string
	// Tuning means that they only tune the .NET client, and are accepted. Any
	// other has the effect that it has in .NET, or is refused.
	Tuning bool
	// Refusal is why the RefusedValues cannot be honoured, or any value if there are none.
	Refusal       string
	RefusedValues []string

	read reader
}

// A reader gives a value in the spelling that .NET writes.
type reader func(value string) (string, error)

func honoured(read reader, keywords ...string) Group { return Group{Keywords: keywords, read: read} }

func tuning(read reader, keywords ...string) Group {
	return Group{Keywords: keywords, read: read, Tuning: true}
}

// refused is for keywords that bear on security or on where the data is, and cannot be honoured.
func refused(reason string, keywords ...string) Group {
	return Group{Keywords: keywords, read: text, Refusal: reason}
}

// honouredUnless makes a keyword of which some values are refused.
func honouredUnless(read reader, keyword, reason string, values ...string) Group {
	return Group{Keywords: []string{keyword}, read: read, Refusal: reason, RefusedValues: values}
}

func text(value string) (string, error) { return value, nil }

func number(value string) (string, error) {
	n, err := strconv.ParseInt(strings.TrimSpace(value), 10, 64)
	if err != nil {
		return "", errors.New("must be a whole number")
	}
	return strconv.FormatInt(n, 10), nil
}

// Port checks the number of a TCP port. Its error completes a sentence.
func Port(value string) (string, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(value), 10, 16)
	if err != nil || n == 0 {
		return "", errors.New("must be a number from 1 to 65535")
	}
	return strconv.FormatUint(n, 10), nil
}

// oneOf reads a choice, in any case. Each is given as "Name|Alias|Alias".
func oneOf(choices ...string) reader {
	return func(value string) (string, error) {
		var names []string
		for _, choice := range choices {
			name, matches := spelt(choice, strings.TrimSpace(value))
			if matches {
				return name, nil
			}
			names = append(names, name)
		}
		return "", fmt.Errorf("must be one of %s", strings.Join(names, ", "))
	}
}

var (
	trueOrFalse = oneOf("True", "False")
	yesOrNo     = oneOf("True|yes", "False|no")
)

// spelt returns the first of "Name|Alias|Alias", and whether text is one of them in any case.
func spelt(spellings, text string) (name string, matches bool) {
	names := strings.Split(spellings, "|")
	return names[0], slices.ContainsFunc(names, func(known string) bool { return strings.EqualFold(known, text) })
}
