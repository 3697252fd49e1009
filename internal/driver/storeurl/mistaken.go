package storeurl

import (
	"regexp"
	"strings"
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

var (
	// What a shell, cmd, PowerShell, Kubernetes, a template or a pipeline should have replaced.
	placeholder = regexp.MustCompile(`(^|^file:|[/\\])\$[A-Za-z_]|\$[A-Z_][A-Z0-9_]|[$#]\{|\$\(|\{\{|^<[\w -]+>|^__[A-Z][A-Z0-9_]*__|%[A-Za-z_][\w()]*%`)
	// The %C3% of caf%C3%A9 is no variable, and the %CD% of %CD%\keys is one.
	escapedByte = regexp.MustCompile(`^%[[:xdigit:]]{2}%[[:xdigit:]]{2}|^%[A-Fa-f][0-9]`)

	// A line of an environment file, read with its quotes, its spaces or its name.
	wrappedPath = regexp.MustCompile(`^(["'].*["']\s*$|[\s"'\x{FEFF}]+(\.{0,2}[/\\]|[A-Za-z]:[/\\]|(?i:file|sqlite|memory):)|[A-Z]\w+=["']?(\.{0,2}[/\\]|[A-Za-z]:[/\\]))`)

	nameList = regexp.MustCompile(`^[\w.-]+(\s*,\s*[\w.-]+)+,?$`)
	// Each name has a digit, a dot or a hyphen, or one of them says what it is.
	hostList = regexp.MustCompile(`(?i)^(\w*[0-9.-][\w.-]*\s*(,\s*|$))+$|redis|valkey|cache|sentinel|localhost`)

	serverAddress = regexp.MustCompile(`(?i)^[\w.-]+,\s*1433$|^(10\.\d+|127\.\d+|192\.168|172\.(1[6-9]|2\d|3[01]))\.\d+\.\d+$|` +
		`^[\w.-]+\.((database|blob\.core)\.windows\.net|database\.azure\.com|amazonaws\.com|svc\.cluster\.local)($|[/,])`)
)

// MistakeIn examines a plain path or a file: URL. Whatever starts as only a
// path does is at most doubtful.
func MistakeIn(name string) (_ Mistake, found bool) {
	if advice := ConnectionAdvice(name); advice != "" {
		return Mistake{Resembles: "a connection string", Advice: advice, Path: name}, true
	}
	if mistake, found := PlaceholderIn(name); found || plainPath.MatchString(name) {
		return mistake, found
	}
	switch bare := strings.TrimSpace(name); {
	case wrappedPath.MatchString(name):
		return Mistake{Resembles: "a path with quotes, a space or a variable's name around it", Advice: "give the path alone", Path: name}, true
	case serverAddress.MatchString(bare):
		return Mistake{Resembles: "a server's address", Advice: "give a URL, such as redis://HOST or sqlserver://HOST", Path: name}, true
	case nameList.MatchString(bare):
		return Mistake{Resembles: "a list of servers", Advice: "start it with redis:", Path: name, Doubtful: !hostList.MatchString(bare)}, true
	}
	return Mistake{}, false
}

// PlaceholderIn finds a variable that nothing expanded in a path.
func PlaceholderIn(path string) (_ Mistake, found bool) {
	for _, match := range placeholder.FindAllStringIndex(path, -1) {
		end := match[1]
		if escapedByte.MatchString(path[match[0]:]) {
			continue
		}
		if rest := strings.IndexAny(path[end:], `/\`); rest >= 0 {
			end += rest
		} else {
			end = len(path)
		}
		return Mistake{
			Resembles: "a variable that nothing expanded", Advice: "give the variable's value",
			Path: path[:end], Doubtful: plainPath.MatchString(path),
		}, true
	}
	return Mistake{}, false
}
