package antiforgery

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
)

// requestTokenIn never looks at the query, from which a token would leak.
func (g *Guard) requestTokenIn(r *http.Request, read *spool) (string, error) {
	if text := r.Header.Get(g.options.HeaderName); text != "" {
		return text, nil
	}
	if text := r.PostForm.Get(g.options.FieldName); text != "" { // parsed by earlier middleware
		return text, nil
	}
	text, err := g.searchBody(r, read)
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return "", fmt.Errorf("%w: it is not in the first %d bytes; put the field first, or send the header", ErrTooLarge, tooLarge.Limit)
	}
	switch {
	case read.err != nil: // even with a token, since the handler would miss a piece
		return "", read.err
	case text != "":
		return text, nil
	case err != nil && err != io.EOF: //nolint:errorlint // a wrapped EOF is a form that is cut short
		// Not the error itself, since mime/multipart quotes the body.
		return "", fmt.Errorf("%w: the form is malformed or cut short", ErrNoToken)
	}
	return "", fmt.Errorf("%w: there is no header %s, and no form field %q was found", ErrNoToken, g.options.HeaderName, g.options.FieldName)
}

// searchBody reads a form as far as the field, and puts back what it has read.
func (g *Guard) searchBody(r *http.Request, read *spool) (string, error) {
	mediaType, parameters, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	isMultipart := mediaType == "multipart/form-data"
	if r.Body == nil || !isMultipart && mediaType != "application/x-www-form-urlencoded" {
		return "", nil
	}
	form := http.MaxBytesReader(nil, io.NopCloser(io.TeeReader(r.Body, read)), g.options.MaxFormBytes)
	defer func() { r.Body = replayedBody{io.MultiReader(read.contents(), r.Body), r.Body} }()
	if !isMultipart {
		return searchPairs(form, g.options.FieldName)
	}
	text, err := searchParts(form, parameters["boundary"], g.options.FieldName, read.anonymous)
	if err != nil && read.size > g.options.MaxFormBytes { // a cut header passes for a malformed one
		err = &http.MaxBytesError{Limit: g.options.MaxFormBytes}
	}
	return text, err
}

type replayedBody struct {
	io.Reader
	io.Closer
}

// searchPairs looks only at the start of each pair, however long it is.
func searchPairs(form io.Reader, field string) (string, error) {
	pairs := bufio.NewReaderSize(form, 2*maxTokenLength)
	for atStart := true; ; {
		piece, err := pairs.ReadSlice('&')
		goesOn := errors.Is(err, bufio.ErrBufferFull)
		if err != nil && !goesOn && !errors.Is(err, io.EOF) {
			return "", err
		}
		if atStart {
			name, value, _ := strings.Cut(strings.TrimSuffix(string(piece), "&"), "=")
			if name, _ = url.QueryUnescape(name); strings.EqualFold(name, field) {
				return url.QueryUnescape(value)
			}
		}
		if err != nil && !goesOn {
			return "", nil // the end of the form
		}
		atStart = !goesOn
	}
}

func searchParts(form io.Reader, boundary, field string, anonymous bool) (string, error) {
	// Left to itself, mime/multipart holds 10 MiB of a part's headers in memory,
	// which is too much to grant anyone who asks.
	limited := &io.LimitedReader{R: form, N: math.MaxInt64}
	parts := multipart.NewReader(limited, boundary)
	for {
		if anonymous {
			limited.N = 16 << 10 // .NET's limit
		}
		part, err := parts.NextPart()
		if err != nil {
			return "", err
		}
		limited.N = math.MaxInt64
		if strings.EqualFold(part.FormName(), field) && part.FileName() == "" {
			value, err := io.ReadAll(io.LimitReader(part, maxTokenLength+1))
			if err != nil {
				return "", err
			}
			return string(value), nil
		}
		_ = part.Close() // reads it to its end; NextPart meets any error again
	}
}
