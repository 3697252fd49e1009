// Package tokentext finds sign-in tokens in whatever people paste: a bare value,
// headers, a link, a form's HTML or body, or the JSON of Identity's API.
package tokentext

import (
	"encoding/base64"
	"errors"
	"fmt"
	"html"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/pasted"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/web"
)

const (
	maxTokens  = 256      // more than a browser keeps for one site
	codePrefix = "Q2ZESj" // of a payload that was encoded again for a link
	nameClass  = `[\w.%~!$*+^|-]`
)

var (
	named       = lazy.Regexp(`(?:((?i:bearer) +)|(` + nameClass + `+)"?[=:] ?"?)?((?:CfDJ8|` + codePrefix + `|chunks[-:])[\w+/%-]*)`)
	pair        = lazy.Regexp(nameClass + `+=[\w-]+`)
	jsonEscapes = strings.NewReplacer(`\u002B`, "+", `\u002b`, "+", `\u003d`, "=", `\u0026`, "&", `\/`, "/")
)

// A Token is one thing in the text that looks protected.
type Token struct {
	// Name is that of the cookie, field or parameter, if it has one.
	Name string
	// Bearer means that it came as in an Authorization header.
	Bearer bool
	// Err says why its chunks cannot be joined, or that it is no token.
	Err error

	// word is the token as far as the first blank. It may go on in rest, if it was
	// wrapped over lines or each + became a space.
	word, rest string
}

// Find returns the tokens in the text. As with cookies, the case of a name is
// ignored, and of two with one name the last counts.
func Find(text string) []Token {
	text = jsonEscapes.Replace(html.UnescapeString(text))
	matches := named().FindAllStringSubmatchIndex(text, maxTokens)
	if _, err := pasted.AppendPayload(nil, []byte(text)); matches == nil && err == nil { // in hex, or broken up near its start
		return []Token{{word: text, rest: text}}
	}
	pairs := pair().FindAllString(text, -1)
	var tokens []Token
	firstChunks := map[string]bool{}
	for i, at := range matches {
		name, word, end := text[max(at[4], 0):max(at[5], 0)], text[at[6]:at[7]], len(text)
		if i+1 < len(matches) {
			end = matches[i+1][0]
		}
		token := Token{Name: name, Bearer: at[2] >= 0, word: word, rest: text[at[6]:end]}
		if strings.HasPrefix(word, "chunks") {
			token.word, token.Err = web.NewCookieName(name).ValueIn(append(pairs, name+"="+word))
			token.rest = token.word
			firstChunks[strings.ToLower(name)+"c1"] = true
		}
		tokens = append(slices.DeleteFunc(tokens, func(t Token) bool { return name != "" && strings.EqualFold(t.Name, name) }), token)
	}
	return slices.DeleteFunc(tokens, func(t Token) bool { return firstChunks[strings.ToLower(t.Name)] })
}

// PreferCookie puts first what a server would read under a name, if the text is
// headers with such a cookie. [Find] only guesses where a name starts and ends.
func PreferCookie(tokens []Token, text, name string) []Token {
	value, err := web.NewCookieName(name).ValueIn(web.PastedHeader(text)["Cookie"])
	found := func(t Token) bool {
		return t.Name == name && t.Err == nil && (t.word == value || strings.HasPrefix(value, t.word+"&"))
	}
	switch {
	case name == "", errors.Is(err, web.ErrMissing), slices.ContainsFunc(tokens, found):
		return tokens
	case err == nil && !named().MatchString(value):
		err = fmt.Errorf("%w: the last cookie named %q is the one that counts", core.ErrNotPayload, name)
	}
	return slices.Insert(tokens, 0, Token{Name: name, Err: err, word: value, rest: value})
}

// Open passes the payloads that the token may be to open, as [pasted.Open] does.
func (t Token) Open(open func(sealed []byte) error) (sealed []byte, restoredPluses bool, err error) {
	rest := t.rest
	if end := strings.IndexAny(rest, `&;,"'<>#`); end >= 0 {
		rest = rest[:end]
	}
	// A last + that became a space has been trimmed since.
	sealed, restoredPluses, err = pasted.Open(nil, undoCode(strings.TrimSpace(rest)+" "), open)
	if err != nil {
		if alone, _, aloneErr := pasted.Open(nil, undoCode(t.word), open); aloneErr == nil || errors.Is(err, core.ErrNotPayload) {
			return alone, false, aloneErr
		}
	}
	return sealed, restoredPluses, err
}

// undoCode returns the token in the code of a link, and any other text as it is.
func undoCode(text string) []byte {
	if !strings.HasPrefix(text, codePrefix) {
		return []byte(text)
	}
	code, _, _ := strings.Cut(strings.Join(strings.Fields(text), ""), "%") // which starts escaped padding
	// Of a damaged code this leaves a token that is cut off, which is then reported.
	token, _ := base64.RawURLEncoding.DecodeString(strings.TrimRight(code, "="))
	return token
}
