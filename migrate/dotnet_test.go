package migrate_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/filesystem"
)

type files map[string]string

func (f files) store(t *testing.T) *filesystem.Repository {
	dir := t.TempDir()
	for name, text := range f {
		must.Get(0, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return filesystem.New(dir)
}

func TestWhatDotNetWouldLoseIsRefusedOrNamed(t *testing.T) {
	first, second := newKey(day), newKey(2*day)
	key, other, revocation := string(first.XML), string(second.XML), string(revoke(second, "").XML)
	const declaration = `<?xml version="1.0" encoding="utf-8"?>`
	touching := string(edited(second, `" version=`, `"version=`).XML)
	for name, test := range map[string]struct {
		from, to          files
		refusal, warnings []string
	}{
		"a blank first line in the source is mended": {from: files{"a.xml": "\n" + declaration + key}},
		"a blank first line in the destination": {from: files{"a.xml": key}, to: files{"b.xml": "\n" + declaration + key},
			refusal: []string{"breaks-dotnet b.xml"}},
		"a key twice in the destination": {from: files{"a.xml": key}, to: files{"a.xml": key, "b.xml": key},
			refusal: []string{"breaks-dotnet b.xml"}},
		"a file that macOS left": {from: files{"a.xml": key}, to: files{"._a.xml": "\x00\x05\x16\x07"},
			refusal: []string{"breaks-dotnet ._a.xml"}},
		"bad markup that .NET skipped in the source": {from: files{"a.xml": key, "b.XML": touching},
			refusal: []string{"breaks-dotnet b.XML"}},
		"bad markup into a working ring": {from: files{"b.xml": touching}, to: files{"a.xml": key},
			refusal: []string{"breaks-dotnet b.xml"}},
		"bad markup into an empty store": {from: files{"b.xml": touching},
			warnings: []string{"breaks-dotnet b.xml"}},
		"a revocation that .NET skipped": {from: files{"a.xml": key, "b.xml": other, "r.XML": revocation},
			warnings: []string{"revocation-takes-effect " + idOf(second)}},
		"copies that .NET skips": {from: files{"a.xml": key, "r.xml": revocation}, to: files{"a.XML": key, "r.XML": revocation},
			warnings: []string{"differs-for-dotnet " + idOf(first), "differs-for-dotnet r.xml"}},
		"a copy that .NET cannot use": {from: files{"a.xml": key}, to: files{"a.xml": string(edited(first, "<value>", "<value>\u00a0").XML)},
			warnings: []string{"differs-for-dotnet " + idOf(first)}},
	} {
		t.Run(name, func(t *testing.T) {
			report, err := migrate.Run(t.Context(), test.from.store(t), test.to.store(t), migrate.Options{})
			if test.refusal == nil {
				must.Get(0, err)
				wantFindings(t, report.Plan.Warnings, test.warnings...)
				return
			}
			refusal, ok := errors.AsType[*migrate.Error](err)
			if !ok || !errors.Is(err, core.ErrDamaged) || report.Written > 0 {
				t.Fatalf("got %v, with %d written", err, report.Written)
			}
			wantFindings(t, refusal.Findings, test.refusal...)
		})
	}
}
