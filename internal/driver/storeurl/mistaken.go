package storeurl

import (
	"context"
	"fmt"
	"runtime"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// A Mistake is a sign that a store's name was not meant as the path that it reads as.
type Mistake struct {
	// Resembles and Advice complete a message, and quote nothing of the name.
	Resembles, Advice string
	// Path is the name, up to the end of the part that is odd.
	Path string
	// Doubtful means that the name may well be meant, so it earns only a warning.
	Doubtful bool
}

// Refusal is the error for a mistake that would start a new ring.
func (m Mistake) Refusal() error {
	return fmt.Errorf("%w: the store looks like %s; %s (if it is a path, start it with ./)", contract.ErrMisconfigured, m.Resembles, m.Advice)
}

// Warn logs a mistake that is let pass, because it is doubtful or the path exists.
func (m Mistake) Warn(ctx context.Context, store string) {
	contract.Logger(ctx).WarnContext(ctx, "dataprotection: the store is a path whose name looks like "+m.Resembles+"; "+
		"if another store was meant, migrate these keys to it", "store", store, "advice", m.Advice)
}

var (
	windowsPath = lazy.Regexp(`^([A-Za-z]:[/\\]|\.{0,2}\\)`)

	// What a shell, cmd, PowerShell, Kubernetes, a template or a pipeline should have replaced.
	placeholder = lazy.Regexp(`(^|^file:|[/\\])\$[A-Za-z_]|\$[A-Z_][A-Z0-9_]|[$#]\{|\$\(|\{\{|^<[\w -]+>|^__[A-Z][A-Z0-9_]*__|%[A-Za-z_][\w()]*%`)
	// The %C3% of caf%C3%A9 is no variable, and the %CD% of %CD%\keys is one.
	escapedByte = lazy.Regexp(`^%[[:xdigit:]]{2}%[[:xdigit:]]{2}|^%[A-Fa-f][0-9]`)

	// A line of an environment file, read with its quotes, its spaces or its name.
	wrappedPath = lazy.Regexp(`^(["'].*["']\s*$|[\s"'\x{FEFF}]+(\.{0,2}[/\\]|[A-Za-z]:[/\\]|(?i:file|sqlite|memory):)|[A-Z]\w+=["']?(\.{0,2}[/\\]|[A-Za-z]:[/\\]))`)

	nameList = lazy.Regexp(`^[\w.-]+(\s*,\s*[\w.-]+)+,?$`)
	// Each name has a digit, a dot or a hyphen, or one of them says what it is.
	hostList = lazy.Regexp(`(?i)^(\w*[0-9.-][\w.-]*\s*(,\s*|$))+$|redis|valkey|cache|sentinel|localhost`)

	serverAddress = lazy.Regexp(`(?i)^[\w.-]+,\s*1433$|^(10\.\d+|127\.\d+|192\.168|172\.(1[6-9]|2\d|3[01]))\.\d+\.\d+$|` +
		`^[\w.-]+\.((database|blob\.core)\.windows\.net|database\.azure\.com|amazonaws\.com|svc\.cluster\.local)($|[/,])`)
)

// MistakeIn examines a plain path or a file: URL. Whatever starts as only a
// path does is at most doubtful.
func MistakeIn(name string) (_ Mistake, found bool) {
	if advice := ConnectionAdvice(name); advice != "" {
		return Mistake{Resembles: "a connection string", Advice: advice, Path: name}, true
	}
	if mistake, found := PlaceholderIn(name); found {
		return mistake, true
	}
	switch bare := strings.TrimSpace(name); {
	case runtime.GOOS != "windows" && windowsPath().MatchString(name):
		return Mistake{Resembles: "a Windows path", Advice: "give the path at which this system has that directory", Path: name, Doubtful: true}, true
	case plainPath().MatchString(name):
	case wrappedPath().MatchString(name):
		return Mistake{Resembles: "a path with quotes, a space or a variable's name around it", Advice: "give the path alone", Path: name}, true
	case serverAddress().MatchString(bare), strings.EqualFold(bare, "localhost"):
		return Mistake{
			Resembles: "a server's address", Advice: "give a URL, such as redis://HOST or sqlserver://HOST",
			Path: name, Doubtful: strings.EqualFold(bare, "localhost"),
		}, true
	case nameList().MatchString(bare):
		return Mistake{Resembles: "a list of servers", Advice: "start it with redis:", Path: name, Doubtful: !hostList().MatchString(bare)}, true
	}
	return Mistake{}, false
}

// PlaceholderIn finds a variable that nothing expanded in a path.
func PlaceholderIn(path string) (_ Mistake, found bool) {
	for _, match := range placeholder().FindAllStringIndex(path, -1) {
		end := match[1]
		if escapedByte().MatchString(path[match[0]:]) {
			continue
		}
		if rest := strings.IndexAny(path[end:], `/\`); rest >= 0 {
			end += rest
		} else {
			end = len(path)
		}
		return Mistake{
			Resembles: "a variable that nothing expanded", Advice: "give the variable's value",
			Path: path[:end], Doubtful: plainPath().MatchString(path),
		}, true
	}
	return Mistake{}, false
}
