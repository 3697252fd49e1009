package main

import (
	"bytes"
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
type prefixFlag []byte

func (p *prefixFlag) bind(cmd *cobra.Command) {
	cmd.Flags().Func("prefix", "the `TEXT` that the application stores before each payload, such as ENC:", func(text string) error {
		if *p = []byte(text); strings.ContainsAny(text, "\r\n") {
			return errors.New("it cannot hold a line break")
		}
		return nil
	})
}

// cut splits text after the prefix, before which only quotes and blanks may
// stand. A text without the prefix is all rest, since a column may hold both kinds.
func (p prefixFlag) cut(text []byte) (head, rest []byte) {
	if len(p) == 0 {
		return nil, text
	}
	decoded, _ := xmldoc.DecodeText(text) // whoever reads the rest reports a bad encoding
	before, rest, found := bytes.Cut(decoded, p)
	if other, err := pasted.Text(before); !found || other != "" || err != nil {
		return nil, text
	}
	return decoded[:len(decoded)-len(rest)], rest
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
