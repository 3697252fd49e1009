package keyring

import (
	"slices"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
)

// The rules of selection are tested through core, against .NET's answers.

func TestAnUnchangedElementIsNotParsedAgain(t *testing.T) {
	now := time.Now()
	xml := keyxml.NewKey(guid.New(), payload.Suites[0], now, now, now)
	var cache Cache
	first := Load([]Stored{{"a", xml}}, &cache)
	second := Load([]Stored{{"other", []byte("<other/>")}, {"renamed", slices.Clone(xml)}}, &cache)
	if first.Entries[0].Element != second.Entries[1].Element || second.Entries[1].Name != "renamed" {
		t.Error("the element was parsed again")
	}
	if Load([]Stored{}, &cache); len(cache.parsed) != 0 {
		t.Error("the cache keeps what the store no longer has")
	}
}

func TestNotices(t *testing.T) {
	ring := Load([]Stored{
		{"", []byte(`<revocation><revocationDate>2020-01-01T00:00:00</revocationDate><key id="*"/></revocation>`)},
		{"", []byte(`<key id="x"/>`)},
		{"", []byte(`<repository><key/></repository>`)},
		{"", []byte(`<revocation><key id="` + guid.New().String() + `"/><revocation><key id="*"/></revocation></revocation>`)},
	}, nil)
	var got []string
	for _, notice := range ring.Notices {
		got = append(got, notice.Name+" "+string(notice.Kind))
	}
	if want := []string{"#1 date-without-offset", "#2 skipped-key", "#3 nested-ring", "#4 nested-ring"}; !slices.Equal(got, want) || len(ring.Damage) > 0 {
		t.Errorf("got %q and %v", got, ring.Damage)
	}
}
