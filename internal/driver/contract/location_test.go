package contract

import (
	"os"
	"path/filepath"
	"testing"
)

func TestWhenTwoLocationsAreOne(t *testing.T) {
	base := Location{Kind: "sql", Servers: []string{Server("a", "1"), Server("b", "1")}, Region: "eu", Scope: []string{"shop", "public"}, Name: "keys"}
	for name, test := range map[string]struct {
		change func(*Location)
		same   bool
	}{
		"itself":               {func(*Location) {}, true},
		"one server in common": {func(l *Location) { l.Servers = []string{Server("c", "1"), Server("B.", "1")} }, true},
		"no server given":      {func(l *Location) { l.Servers = nil }, true},
		"no region given":      {func(l *Location) { l.Region = "" }, true},
		"another server":       {func(l *Location) { l.Servers = []string{Server("c", "1")} }, false},
		"another port":         {func(l *Location) { l.Servers = []string{Server("a", "2")} }, false},
		"another region":       {func(l *Location) { l.Region = "us" }, false},
		"another kind":         {func(l *Location) { l.Kind = "redis" }, false},
		"another scope":        {func(l *Location) { l.Scope = []string{"shop", "other"} }, false},
		"a longer name":        {func(l *Location) { l.Name = "keys2" }, false},
		"another file":         {func(l *Location) { l.Path = "/ring.db" }, false},
	} {
		other := base
		test.change(&other)
		if base.Is(other) != test.same || other.Is(base) != test.same || other.IsReadBy(base) != test.same {
			t.Errorf("%s: want %t", name, test.same)
		}
	}
	if (Location{}).Is(Location{}) || (Location{}).IsReadBy(Location{Prefix: true}) {
		t.Error("an unknown location matches")
	}
	for _, host := range []string{"", "127.0.0.1", "[::1]", "LOCALHOST."} {
		if Server(host, "1") != Server("localhost", "1") {
			t.Errorf("%q is not this machine", host)
		}
	}
}

func TestAPrefixReadsWhatStartsWithIt(t *testing.T) {
	in := func(bucket, name string) Location {
		return Location{Kind: "s3", Scope: []string{bucket}, Name: name, Prefix: true}
	}
	for _, test := range []struct {
		inner, outer Location
		want         bool
	}{
		{in("b", "shop/backup/"), in("b", "shop/"), true},
		{in("b", "keys-kms/"), in("b", "keys"), true},
		{in("b", "keys/"), in("b", ""), true},
		{in("b", "keys-kms/"), in("b", "keys/"), false},
		{in("b", "shop/"), in("b", "shop/backup/"), false},
		{in("c", "shop/backup/"), in("b", "shop/"), false},
	} {
		if test.inner.IsReadBy(test.outer) != test.want {
			t.Errorf("%+v", test)
		}
	}
}

func TestDirectoriesAreFollowedThroughLinks(t *testing.T) {
	root := t.TempDir()
	at := func(path string) Location { return Location{Kind: Directory, Path: filepath.Join(root, path)} }
	for _, dir := range []string{"keys/sub", "keys2", "links", "elsewhere"} {
		if err := os.MkdirAll(at(dir).Path, 0o700); err != nil {
			t.Fatal(err)
		}
	}
	for path, want := range map[string]bool{"keys/sub": true, "keys/not/yet": true, "keys": false, "keys2": false} {
		if at(path).IsInside(at("keys")) != want {
			t.Errorf("%s is inside: want %t", path, want)
		}
	}

	for link, target := range map[string]string{
		"alias": "keys", "into": "keys/sub", "keys/out": "../elsewhere", "loop": "loop", "links/key.XML": "../keys/key.xml", "keys2/note.txt": "../keys/key.xml",
	} {
		if err := os.Symlink(target, at(link).Path); err != nil {
			t.Skipf("this account cannot make links: %v", err)
		}
	}
	if _, err := os.Readlink(at("alias").Path); err != nil {
		t.Skipf("this system keeps no links: %v", err)
	}
	if !at("alias").Is(at("keys")) || at("into").Is(at("keys")) {
		t.Error("a link is not the directory that it leads to")
	}
	for path, want := range map[string]bool{"into": true, "into/new": true, "alias/new": true, "keys/out": true, "elsewhere": false, "loop": false} {
		if at(path).IsInside(at("keys")) != want {
			t.Errorf("%s is inside: want %t", path, want)
		}
	}
	if !at("links").LinksInto(at("keys")) || at("keys").LinksInto(at("links")) || at("keys2").LinksInto(at("keys")) {
		t.Error("only links holds an element that is a link to a file in keys")
	}
}
