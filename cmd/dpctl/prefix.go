package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/pasted"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// A prefixFlag is the text that an application stores before each payload, as
// in ENC:CfDJ8. It is not authenticated, and no part of the payload.
type prefixFlag struct{ optional[string] }

func (p *prefixFlag) bindPrefix(cmd *cobra.Command) {
	p.bind(cmd, "prefix", parsePrefix, "the `TEXT` that the application stores before each payload, such as ENC:")
}

func parsePrefix(text string) (string, error) {
	if strings.ContainsAny(text, "\r\n") {
		return "", errors.New("it cannot hold a line break")
	}
	return text, nil
}

// cut splits text after the prefix, before which only quotes and blanks may
// stand. A text without the prefix is all rest, since a column may hold both kinds.
func (p *prefixFlag) cut(text []byte) (head, rest []byte) {
	if p.value == "" {
		return nil, text
	}
	decoded, _ := xmldoc.DecodeText(text) // whoever reads the rest reports a bad encoding
	if before, _, found := strings.Cut(string(decoded), p.value); found {
		if other, err := pasted.Text([]byte(before)); other == "" && err == nil {
			end := len(before) + len(p.value)
			return decoded[:end], decoded[end:]
		}
	}
	return nil, text
}

// Only a short and plain prefix is repeated, since the text may be a secret.
var plainPrefix = lazy.Regexp(`^[\w|:$#.!*~=(){}\[\]-]{1,16}$`)

// suggestPrefix adds a hint to the error for a text that has a payload further on.
func suggestPrefix(text []byte, err error) error {
	if !errors.Is(err, core.ErrNotPayload) {
		return err
	}
	start, _ := pasted.Text(text[:min(len(text), 1024)])
	before, _, found := strings.Cut(start, "CfDJ8")
	if !found || before == "" {
		return err
	} else if !plainPrefix().MatchString(before) {
		before = "TEXT"
	}
	return withHint(err, "if the application stores that text before each payload, give --prefix '"+before+"'")
}
