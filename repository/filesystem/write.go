package filesystem

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// What .NET starts a file with. The mark keeps Windows tools from guessing a code page.
const preamble = "\uFEFF<?xml version=\"1.0\" encoding=\"utf-8\"?>\n"

type newFile struct {
	stem    string
	content []byte
}

func fileFor(element core.Element) (newFile, error) {
	root, err := contract.Storable(element.Name, element.XML)
	if err != nil {
		return newFile{}, err
	}
	// Readers limit the whole file, so the largest elements do without the preamble.
	content := root.Bytes()
	if len(preamble)+len(content) <= xmldoc.MaxElementSize {
		content = slices.Concat([]byte(preamble), content)
	}
	return newFile{stemFor(element.Name), content}, nil
}

func (r *Repository) append(ctx context.Context, expected *core.Version, elements []core.Element) (err error) {
	files := make([]newFile, len(elements))
	for i, element := range elements {
		if files[i], err = fileFor(element); err != nil {
			return err
		}
	}
	_, err = wait.Call(ctx, func() (struct{}, error) { return struct{}{}, r.lockAndWrite(ctx, expected, files) }, nil)
	return redact.Scrub(err, r.secret)
}

func (r *Repository) lockAndWrite(ctx context.Context, expected *core.Version, files []newFile) error {
	if len(files) == 0 {
		return r.checkVersion(ctx, expected)
	}
	if err := r.create(); err != nil {
		return err
	}
	release, lockErr := r.lock(ctx)
	if lockErr == nil {
		defer release()
	} else if !errors.Is(lockErr, errLockRefused) {
		return lockErr
	}
	if err := r.checkVersion(ctx, expected); err != nil {
		return err
	}
	if err := r.writeAll(ctx, files); err != nil {
		return err
	}
	// Only now, since a directory that refuses every write refuses the lock too.
	if lockErr != nil {
		r.warnUnlocked.Do(func() {
			contract.Logger(ctx).WarnContext(ctx, "dataprotection: wrote to the key directory without a lock; instances that start together may each make a key",
				"store", r.String(), "error", redact.Scrub(lockErr, r.secret))
		})
	}
	return nil
}

func (r *Repository) checkVersion(ctx context.Context, expected *core.Version) error {
	if expected == nil {
		return nil
	}
	elements, err := r.read(ctx)
	if err == nil && versionOf(elements) != *expected {
		return core.ErrConflict
	}
	return err
}

func (r *Repository) writeAll(ctx context.Context, files []newFile) error {
	entries, err := r.list()
	if err != nil {
		return err
	}
	r.removeLeftovers(entries)

	// Case is ignored everywhere, so that the ring survives a copy to Windows or macOS.
	taken := make(map[string]bool, len(entries)+len(files))
	for _, entry := range entries {
		taken[strings.ToLower(entry.Name())] = true
	}
	for _, file := range files {
		if err := ctx.Err(); err != nil {
			return err
		}
		folded := strings.ToLower(file.stem) + extension
		if err := r.write(ctx, file, taken[folded]); err != nil {
			return classify(err)
		}
		taken[folded] = true
		// After each file, so that what survives a power cut is a prefix of the batch.
		if err := syncDirectory(r.dir, r.calls.sync); err != nil {
			return classify(err)
		}
	}
	return nil
}

// A temporary file this old belongs to no live writer, even one without the lock.
const leftoverAge = time.Hour

// removeLeftovers deletes the files of writes that crashed. Nothing ever read
// them, so no payload depends on one.
func (r *Repository) removeLeftovers(entries []fs.DirEntry) {
	for _, entry := range entries {
		if !isTempName(entry.Name()) {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > leftoverAge {
			os.Remove(filepath.Join(r.dir, entry.Name()))
		}
	}
}

func (r *Repository) write(ctx context.Context, file newFile, nameTaken bool) error {
	path := filepath.Join(r.dir, file.stem+extension)
	if nameTaken && holds(path, file.content) {
		return nil
	}
	temp := filepath.Join(r.dir, tempName())
	defer os.Remove(temp)
	if err := r.writeTemp(temp, file.content); err != nil {
		return err
	}
	if !nameTaken {
		// An error may be a lost reply, or a race with a writer of the same
		// element. A second copy of a key would stop .NET from loading the ring.
		if r.publish(ctx, temp, path) == nil || holds(path, file.content) {
			return nil
		}
	}
	// No file has this name, so a plain rename replaces none.
	return whileBusy(ctx, func() error { return os.Rename(temp, filepath.Join(r.dir, uniqueName(file.stem))) })
}

func holds(path string, content []byte) bool {
	existing, err := readFile(path)
	return err == nil && bytes.Equal(existing, content)
}

func (r *Repository) writeTemp(path string, content []byte) error {
	file, err := r.createFile(path, sharedFileMode)
	if err != nil {
		return err
	}
	if _, err = file.Write(content); err == nil {
		err = r.calls.sync(file)
	}
	return errors.Join(err, file.Close())
}

// publish gives a file its name in one step that fails if the name exists.
// NFS has no such rename, many shares have no hard links, and some have neither.
func (r *Repository) publish(ctx context.Context, temp, path string) error {
	err := whileBusy(ctx, func() error { return r.calls.renameExclusive(temp, path) })
	if err == nil || errors.Is(err, fs.ErrExist) {
		return err
	}
	return r.calls.link(temp, path)
}
