package filesystem

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"runtime"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// Open returns the store for a plain path, or for a URL such as
// file:///var/lib/keys or file:keys. On Windows, file:///C:/keys and
// file://server/share/keys work too. A URL with ?share=group gives [NewShared].
//
// A relative path that reads as a connection string, the addresses of servers,
// a quoted path or an unexpanded variable is refused, unless that directory
// exists. Only then does Open look at the disk. To make such a directory, start
// its path with ./ or file:.
func Open(ctx context.Context, url string) (*Repository, error) {
	mistake, mistaken := storeurl.MistakeIn(url)
	if mistaken && !mistake.Doubtful && !isDirectory(mistake.Path) {
		return nil, mistake.Refusal()
	}
	dir, err := directoryOf(url, runtime.GOOS == "windows")
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	repo := New(dir)
	switch shared, err := isShared(url); {
	case err != nil:
		return nil, contract.Misconfigured("%w", err)
	case shared:
		repo = NewShared(dir)
	}
	if repo.badDir != nil {
		return nil, repo.badDir
	}
	if mistaken {
		repo.secret = storeurl.SecretTail(repo.dir)
		mistake.Warn(ctx, repo.String())
	}
	if storeurl.Scheme(url) == "" && strings.Contains(url, "?share=") {
		contract.Logger(ctx).WarnContext(ctx, "dataprotection: a plain path takes no parameters, so ?share= is part of this directory's name; "+
			"to share a directory, name it as file:///PATH?share=group", "store", repo.String())
	}
	return repo, nil
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func isShared(url string) (bool, error) {
	if storeurl.Scheme(url) != "file" {
		return false, nil
	}
	_, query, _ := strings.Cut(url, "?")
	params, err := storeurl.Query(query, "share")
	share, given := params["share"]
	if given && share != "group" {
		return false, errors.New("the URL parameter share can only be group")
	}
	return given, err
}

// A mistake that passed for a path would quietly start a second ring.
func directoryOf(raw string, windows bool) (dir string, err error) {
	switch scheme := storeurl.Scheme(raw); {
	case storeurl.LooksLikeConnectionString(raw):
		return "", errors.New("the store looks like a connection string; give a URL or a directory")
	case scheme == "file":
		dir, err = pathOfURL(raw, windows)
	case scheme == "":
		dir = raw
	default:
		return "", fmt.Errorf("the file store takes a path or a file: URL, not the scheme %.40q; start a path that has a colon with ./", scheme)
	}
	switch {
	case err != nil:
		return "", err
	case strings.TrimSpace(dir) == "":
		return "", errors.New("the key directory's path is empty")
	case strings.ContainsAny(dir, "\x00\r\n"):
		return "", errors.New("the key directory's path has a line break or a NUL")
	case dir == "~" || strings.HasPrefix(dir, "~/") || strings.HasPrefix(dir, `~\`):
		return "", errors.New("the key directory's path starts with a ~ that no shell expanded; give the full path")
	}
	return dir, nil
}

var driveInURL = lazy.Regexp(`^(?i:file:(?://localhost/)?)/*([a-zA-Z]:[/\\])`)

func pathOfURL(raw string, windows bool) (string, error) {
	if windows {
		raw = driveInURL().ReplaceAllString(raw, "file:$1")
	}
	parsed, err := storeurl.Parse(raw)
	if err != nil {
		return "", err
	}
	switch {
	case parsed.User != nil:
		return "", errors.New("a file: URL takes no user name or password")
	case parsed.Opaque != "":
		path, err := url.PathUnescape(parsed.Opaque)
		if err != nil {
			return "", errors.New("the URL cannot be parsed; write a % in its path as %25")
		}
		return path, nil
	case parsed.Host == "" || strings.EqualFold(parsed.Host, "localhost"):
		return parsed.Path, nil
	case windows && len(parsed.Path) > 1 && strings.Trim(parsed.Host, ".") != "":
		return "//" + parsed.Host + parsed.Path, nil
	}
	return "", fmt.Errorf("the file: URL names the host %.60q; write file:///absolute/path, file:relative/path or a plain path", parsed.Host)
}
