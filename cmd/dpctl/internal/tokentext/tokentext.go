// Package tokentext finds sign-in tokens in whatever people paste: a bare value,
// headers, a link, a form's HTML or body, or the JSON of Identity's API.
package tokentext

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html"
	"slices"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/pasted"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

const (
	maxTokens  = 256 // more than a browser keeps for one site
	maxChunks  = 64
	codePrefix = "Q2ZESj" // of a payload that was encoded again for a link
	nameClass  = `[\w.%~!$*+^|-]`
)

var (
	named       = lazy.Regexp(`(?:((?i:bearer) +)|(` + nameClass + `+)"?[=:] ?"?)?((?:CfDJ8|` + codePrefix + `|chunks[-:])[\w+/%-]*)`)
	pair        = lazy.Regexp(`(` + nameClass + `+)=([\w-]+)`)
	jsonEscapes = strings.NewReplacer(`\u002B`, "+", `\u002b`, "+", `\u003d`, "=", `\u0026`, "&", `\/`, "/")
)

// A Token is one thing in the text that looks protected.
type Token struct {
	// Name is that of the cookie, field or parameter, if it has one.
	Name string
	// Bearer means that it came as in an Authorization header.
	Bearer bool
	// Readings are the payloads that it may be. If there is none, Err says why.
	Readings []Reading
	Err      error
}

// A Reading is one way to take a token that has blanks in it.
type Reading struct {
	Payload []byte
	// LostPlus means that its spaces were taken for plus signs.
	LostPlus bool
}

// Find returns the tokens in the text. As with cookies, the case of a name is
// ignored, and of two with one name the last counts.
func Find(text string) []Token {
	text = jsonEscapes.Replace(html.UnescapeString(text))
	matches := named().FindAllStringSubmatchIndex(text, maxTokens)
	if matches == nil { // it may be in hex, or broken up near its start
		if token := read(text, text); token.Err == nil {
			return []Token{token}
		}
	}
	values := map[string]string{}
	for _, match := range pair().FindAllStringSubmatch(text, -1) {
		values[strings.ToLower(match[1])] = match[2]
	}
	var tokens []Token
	firstChunks := map[string]bool{}
	for i, at := range matches {
		name, word, end := text[max(at[4], 0):max(at[5], 0)], text[at[6]:at[7]], len(text)
		if i+1 < len(matches) {
			end = matches[i+1][0]
		}
		var token Token
		if count, found := strings.CutPrefix(word, "chunks"); found {
			token = joinChunks(values, strings.ToLower(name), count[1:])
			firstChunks[strings.ToLower(name)+"c1"] = true
		} else {
			token = read(word, text[at[6]:end])
		}
		token.Name, token.Bearer = name, at[2] >= 0
		tokens = append(slices.DeleteFunc(tokens, func(t Token) bool { return name != "" && strings.EqualFold(t.Name, name) }), token)
	}
	return slices.DeleteFunc(tokens, func(t Token) bool { return firstChunks[strings.ToLower(t.Name)] })
}

// joinChunks takes names in lower case.
func joinChunks(values map[string]string, name, digits string) Token {
	count, err := strconv.Atoi(digits)
	if err != nil || count < 1 || count > maxChunks {
		return Token{Err: fmt.Errorf("%w: its count of chunks is not from 1 to %d", cookie.ErrInvalid, maxChunks)}
	}
	var whole strings.Builder
	for n := 1; n <= count; n++ {
		chunk, found := values[name+"c"+strconv.Itoa(n)]
		if !found {
			return Token{Err: fmt.Errorf("%w: chunk %d of %d is missing", cookie.ErrIncomplete, n, count)}
		}
		whole.WriteString(chunk)
	}
	return read(whole.String(), whole.String())
}

// read tries the ways in which a token may go on past its first word: wrapped
// over lines, or with each + turned into a space, which is lost at the end.
func read(word, rest string) Token {
	if end := strings.IndexAny(rest, `&;,"'<>#`); end >= 0 {
		rest = rest[:end]
	}
	plus := strings.NewReplacer(" ", "+", "%20", "+").Replace(strings.TrimSpace(rest))
	joined := strings.NewReplacer(" ", "", "%20", "").Replace(rest)
	var t Token
	for i, text := range []string{joined, word, plus, plus + "+"} {
		payload, err := decode(text)
		if err == nil && !slices.ContainsFunc(t.Readings, func(r Reading) bool { return bytes.Equal(r.Payload, payload) }) {
			t.Readings = append(t.Readings, Reading{payload, i >= 2})
		} else if i == 0 {
			t.Err = err
		}
	}
	if t.Readings != nil {
		t.Err = nil
	}
	return t
}

func decode(text string) ([]byte, error) {
	if !strings.HasPrefix(text, codePrefix) {
		return pasted.AppendPayload(nil, []byte(text))
	}
	code, _, _ := strings.Cut(strings.Join(strings.Fields(text), ""), "%") // which starts escaped padding
	token, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(code, "="))
	if err != nil {
		return nil, fmt.Errorf("%w: it is the code of a link, and is cut off or altered", core.ErrNotPayload)
	}
	return pasted.AppendPayload(nil, token)
}
