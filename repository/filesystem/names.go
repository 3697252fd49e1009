package filesystem

import (
	"path/filepath"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// .NET reads *.xml, so it sees neither the lock nor a write in progress.
const (
	extension  = ".xml"
	lockName   = ".dataprotection.lock"
	tempPrefix = ".dataprotection-"
	tempSuffix = ".tmp"
)

func isXMLName(name string) bool { return strings.EqualFold(filepath.Ext(name), extension) }

// isCompanionName recognises what is left beside NAME.xml by macOS
// (._NAME.xml), Emacs (.#NAME.xml) and Microsoft Office (~$NAME.xml).
func isCompanionName(name string) bool {
	return strings.HasPrefix(name, "._") || strings.HasPrefix(name, ".#") || strings.HasPrefix(name, "~$")
}

var (
	// The characters that .NET allows. The length leaves room for a GUID within
	// the 143 bytes of eCryptfs, the shortest limit in common use.
	portableStem = lazy.Regexp(`^[A-Za-z0-9_-]{1,100}$`)
	deviceStem   = lazy.Regexp(`^(?i:CON|PRN|AUX|NUL|COM[0-9]|LPT[0-9])$`)
)

// stemFor returns a file name, less its extension, that is safe on every
// system to which the directory may be copied.
func stemFor(name string) string {
	if isXMLName(name) {
		name = name[:len(name)-len(extension)]
	}
	if !portableStem().MatchString(name) || deviceStem().MatchString(name) {
		return guid.New().String()
	}
	return name
}

func uniqueName(stem string) string { return stem + "-" + guid.New().String() + extension }

func tempName() string { return tempPrefix + guid.New().String() + tempSuffix }

func isTempName(name string) bool {
	return strings.HasPrefix(name, tempPrefix) && strings.HasSuffix(name, tempSuffix)
}
