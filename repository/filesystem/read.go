package filesystem

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

var (
	errNotAFile = errors.New("it is a directory, a pipe or a device, where a file should be")
	errDangling = errors.New("it is a link to a file that is missing")
)

// read lists the directory again when a file is gone by the time it is opened.
// An editor that saves by renaming does that, and so does Kubernetes when it
// updates a mount, and the content may then be under another name.
func (r *Repository) read(ctx context.Context) ([]core.Element, error) {
	for attempt := 0; ; attempt++ {
		elements, err := r.readOnce(ctx)
		moved := errors.Is(err, fs.ErrNotExist) || errors.Is(err, errDangling)
		if !moved || attempt == 4 || !backOff(ctx, attempt) {
			return elements, err
		}
	}
}

func (r *Repository) readOnce(ctx context.Context) ([]core.Element, error) {
	entries, err := r.listXML()
	if err != nil {
		return nil, err
	}
	elements := make([]core.Element, 0, len(entries))
	var failures []error
	for i, file := range r.readEntries(ctx, entries) {
		switch name := entries[i].Name(); {
		case file.err != nil && errors.Is(file.err, ctx.Err()):
			return elements, file.err
		case isCompanionName(name) && !wellFormed(file.data):
		case errors.Is(file.err, errNotAFile) || errors.Is(file.err, errDangling):
			failures = append(failures, &core.ElementError{Name: name, Err: file.err})
		case file.err != nil:
			failures = append(failures, classify(file.err))
		default:
			elements = append(elements, core.Element{Name: name, XML: decoded(file.data)})
		}
	}
	return elements, errors.Join(failures...)
}

type readResult struct {
	data []byte
	err  error
}

// readEntries reads several files at a time, since on a share each one costs
// round trips.
func (r *Repository) readEntries(ctx context.Context, entries []fs.DirEntry) []readResult {
	results := make([]readResult, len(entries))
	readers := min(len(entries), 4)
	var done sync.WaitGroup
	for first := range readers {
		done.Go(func() {
			for i := first; i < len(entries); i += readers {
				if results[i].err = ctx.Err(); results[i].err == nil {
					results[i].data, results[i].err = r.readEntry(ctx, entries[i])
				}
			}
		})
	}
	done.Wait()
	return results
}

func (r *Repository) readEntry(ctx context.Context, entry fs.DirEntry) (data []byte, err error) {
	path := filepath.Join(r.dir, entry.Name())
	if !entry.Type().IsRegular() {
		switch info, err := os.Stat(path); {
		case isAbsent(err) || isBadPath(err):
			return nil, errDangling
		case err != nil:
			return nil, err
		case isSpecial(info):
			return nil, errNotAFile
		}
	}
	err = whileBusy(ctx, func() error {
		data, err = readFile(path)
		return err
	})
	return data, err
}

// Windows calls a file irregular if, say, OneDrive manages it, and it reads well.
func isSpecial(info fs.FileInfo) bool { return info.Mode().Type()&^fs.ModeIrregular != 0 }

// readFile stops one byte past the size limit, which is enough for the file to
// be refused.
func readFile(path string) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|openNonblocking, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if isSpecial(info) {
		return nil, errNotAFile
	}
	const limit = xmldoc.MaxElementSize + 1
	// Asking for a byte more than the size finds the end without a second call.
	data := make([]byte, min(info.Size()+1, limit))
	n, err := file.Read(data)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case n > 0 && int64(n) == info.Size():
		return data[:n], nil
	}
	rest, err := io.ReadAll(io.LimitReader(file, int64(limit-n)))
	return append(data[:n], rest...), err
}

func wellFormed(data []byte) bool {
	_, err := xmldoc.Parse(data)
	return err == nil
}

// decoded returns a file as bare UTF-8. One that is too large or cannot be
// decoded stays as it is, for core to refuse by name.
func decoded(data []byte) []byte {
	if len(data) <= xmldoc.MaxElementSize {
		if text, err := xmldoc.Normalize(data); err == nil {
			return text
		}
	}
	return data
}

// versionOf takes elements in the order of their names.
func versionOf(elements []core.Element) core.Version {
	hash := sha256.New()
	for _, element := range elements {
		fmt.Fprintf(hash, "%s/%d/", element.Name, len(element.XML))
		hash.Write(element.XML)
	}
	return core.Version(hex.EncodeToString(hash.Sum(nil)))
}
