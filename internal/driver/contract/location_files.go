package contract

import (
	"os"
	"path/filepath"
	"strings"
)

// IsInside reports whether deleting outer, a directory, deletes l or the way to it.
func (l Location) IsInside(outer Location) bool {
	return outer.Kind == Directory && l.Path != "" && passesThrough(l.Path, outer.Path, maxLinks)
}

// LinksInto reports whether l is a directory with an element that is only a
// link to a file in other.
func (l Location) LinksInto(other Location) bool {
	if l.Kind != Directory || other.Kind != Directory {
		return false
	}
	entries, _ := os.ReadDir(l.Path) // the migration reports one that cannot be read
	for _, entry := range entries {
		if !entry.Type().IsRegular() && strings.EqualFold(filepath.Ext(entry.Name()), ".xml") &&
			passesThrough(filepath.Join(l.Path, entry.Name()), other.Path, maxLinks) {
			return true
		}
	}
	return false
}

const maxLinks = 8

// passesThrough reports whether the way to path, which need not exist yet,
// leads through dir. A link in dir counts even if it leads out again.
func passesThrough(path, dir string, links int) bool {
	parent := filepath.Dir(path)
	if parent == path {
		return false
	}
	if isOneFile(parent, dir) || passesThrough(parent, dir, links) {
		return true
	}
	target, err := os.Readlink(path)
	if err != nil || links == 0 {
		return false
	}
	if !filepath.IsAbs(target) {
		if parent, err = filepath.EvalSymlinks(parent); err != nil {
			return false
		}
		target = filepath.Join(parent, target)
	}
	return passesThrough(filepath.Clean(target), dir, links-1)
}

// isOneFile sees through links, bind mounts and letter case.
func isOneFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return a == b || firstErr == nil && secondErr == nil && os.SameFile(first, second)
}
