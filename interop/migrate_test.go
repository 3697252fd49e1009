package interop_test

import (
	"crypto/rand"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/filesystem"
)

// A migrateHistory is what .NET has protected with a ring: one payload under a
// key that it then revoked, and one under that key's replacement.
type migrateHistory struct{ revoked, valid string }

func migrateLive(dotnet dpref.Program, flags ...string) migrateHistory {
	protect := func(text string) string {
		return strings.TrimSpace(dotnet.MustRun(text, append([]string{"protect", "--purpose", "p"}, flags...)...))
	}
	revoked := protect("revoked")
	dotnet.MustRun("", append([]string{"keys", "revoke", "--all-before", time.Now().UTC().Format(time.RFC3339Nano), "--reason", "perdu à 東京 <&>"}, flags...)...)
	return migrateHistory{revoked, protect("valid")}
}

func (h migrateHistory) readBy(t *testing.T, dotnet dpref.Program, flags ...string) {
	t.Helper()
	reader := dotnet.For(t).Lines(append([]string{"unprotect", "--purpose", "p", "--no-generate"}, flags...)...)
	defer reader.Kill()
	if got, err := reader.Ask(h.valid); got != "valid" {
		t.Errorf(".NET read %q from the migrated ring: %v", got, err)
	}
	if got, err := reader.Ask(h.revoked); err == nil || !strings.Contains(err.Error(), "revoked") {
		t.Errorf("under the revoked key, .NET read %q: %v", got, err)
	}
}

func migrateRun(t *testing.T, from, to core.XMLRepository) *migrate.Report {
	t.Helper()
	report, err := migrate.Run(t.Context(), from, to, migrate.Options{})
	must.Succeed(t, err)
	return report
}

func migrateContent(t *testing.T, store core.XMLRepository) map[xmldoc.Digest]int {
	t.Helper()
	elements, err := store.Elements(t.Context())
	must.Succeed(t, err)
	content := map[xmldoc.Digest]int{}
	for _, element := range elements {
		root, err := xmldoc.Parse(element.XML)
		must.Succeed(t, err)
		content[root.Digest()]++
	}
	return content
}

// migrateVisible returns a URL for .NET. It cannot see this process's memory,
// so it gets those elements as files.
func migrateVisible(t *testing.T, store migrateStore) string {
	if store.url != migrateMemory {
		return store.url
	}
	dir := t.TempDir()
	migrateCopyByHand(t, store, filesystem.New(dir))
	return dir
}

func migrateCopyByHand(t *testing.T, from, to core.XMLRepository) {
	elements, err := from.Elements(t.Context())
	must.Succeed(t, err)
	for _, element := range elements {
		must.Succeed(t, to.Store(t.Context(), element))
	}
}

type migrateSource struct {
	migrateStore
	migrateHistory
}

// migrateSeed has .NET write a ring, and adds an element that nobody knows.
func migrateSeed(t *testing.T, dotnet dpref.Program, kind migrateKind) migrateSource {
	store := kind.fresh(t)
	url := migrateVisible(t, store)
	history := migrateLive(dotnet, "--store", url)
	if url != store.url {
		migrateCopyByHand(t, filesystem.New(url), store)
	}
	must.Succeed(t, store.Store(t.Context(), core.Element{Name: "extra", XML: []byte(`<x:extra xmlns:x="urn:x"><!-- é --><y>ü</y></x:extra>`)}))
	return migrateSource{store, history}
}

func TestMigrateEveryPairOfStores(t *testing.T) {
	dotnet, kinds := dpref.Native(t), migrateKinds(t)
	sources := make([]migrateSource, len(kinds))
	for i, kind := range kinds { // first, since EF Core creates a table only in an empty database
		sources[i] = migrateSeed(t, dotnet, kind)
	}

	for i, from := range sources {
		for _, kind := range kinds {
			t.Run(kinds[i].name+" to "+kind.name, func(t *testing.T) {
				t.Parallel()
				to, before := kind.fresh(t), migrateContent(t, from)
				report := migrateRun(t, from.XMLRepository, to.XMLRepository)
				if report.Written != 4 || len(report.Plan.Warnings) > 0 || len(report.Keys) != 2 ||
					slices.ContainsFunc(report.Keys, func(key migrate.KeyResult) bool { return !key.Opened }) {
					t.Errorf("report: %+v", report)
				}
				if again := migrateRun(t, from.XMLRepository, to.XMLRepository); again.Written != 0 {
					t.Errorf("the rerun wrote %d", again.Written)
				}
				if !maps.Equal(before, migrateContent(t, to)) || !maps.Equal(before, migrateContent(t, from)) {
					t.Error("the destination differs from the source, or the source changed")
				}
				from.readBy(t, dotnet, "--store", migrateVisible(t, to))
			})
		}
	}

	t.Run("a blob that .NET has written again", func(t *testing.T) {
		from, to := sources[0], kinds[len(kinds)-1].fresh(t)
		migrateRun(t, from.XMLRepository, to.XMLRepository)
		dotnet.For(t).MustRun("", "keys", "create", "--store", to.url)
		if again := migrateRun(t, from.XMLRepository, to.XMLRepository); again.Written != 0 || len(migrateContent(t, to)) != 5 {
			t.Errorf("the rerun wrote %d", again.Written)
		}
	})
	t.Run("Windows", func(t *testing.T) {
		windows, dpctl := dpref.Windows(t), dpref.BuildWindows(t, migrateDpctl)
		t.Run("registry", func(t *testing.T) { migrateRegistryPairs(t, windows.For(t), dpctl, kinds, sources) })
		t.Run("DPAPI to Key Vault and back", func(t *testing.T) { migrateDPAPI(t, windows.For(t), dpctl) })
	})
}

func migrateRegistryPairs(t *testing.T, windows, dpctl dpref.Program, kinds []migrateKind, sources []migrateSource) {
	dotnet, key := dpref.Native(t), migrateRegistryKey(t)
	history := migrateLive(windows, "--store", key+"/source")
	t.Run("to registry", func(t *testing.T) {
		migrateCommand(t, dpctl, 3, "--from", key+"/source", "--to", key+"/copy")
		history.readBy(t, windows, "--store", key+"/copy")
	})
	for i, kind := range kinds {
		if kind.name == "memory" {
			continue // that takes one Windows process, and is among the package migrate's own tests
		}
		t.Run("to "+kind.name, func(t *testing.T) {
			to := kind.fresh(t)
			migrateCommand(t, dpctl, 3, "--from", key+"/source", "--to", to.windowsURL)
			history.readBy(t, dotnet, "--store", to.url)
		})
		t.Run("from "+kind.name, func(t *testing.T) {
			migrateCommand(t, dpctl, 4, "--from", sources[i].windowsURL, "--to", key+"/"+kind.name)
			sources[i].readBy(t, windows, "--store", key+"/"+kind.name)
		})
	}
}

func migrateRegistryKey(t *testing.T) string {
	name, reg := "migrate-test-"+rand.Text(), dpref.Reg(t)
	t.Cleanup(func() { _, _ = reg.Run("", "delete", `HKCU\Software\`+name, "/f") })
	return "registry://HKCU/Software/" + name
}

// migrateCommand runs dpctl migrate, and wants every key opened.
func migrateCommand(t *testing.T, dpctl dpref.Program, written int, flags ...string) {
	t.Helper()
	output := dpctl.For(t).MustRun("", append([]string{"migrate", "--json"}, flags...)...)
	var report struct {
		Written  int
		Verified bool
		Keys     []migrate.KeyResult
	}
	must.Succeed(t, json.Unmarshal([]byte(output), &report))
	if report.Written != written || !report.Verified || len(report.Keys) == 0 ||
		slices.ContainsFunc(report.Keys, func(key migrate.KeyResult) bool { return !key.Opened }) {
		t.Fatalf("want %d written and every key opened: %s", written, output)
	}
}

func TestMigrateThroughEveryEncryption(t *testing.T) {
	dotnet, dpctl := dpref.Native(t), dpref.Build(t, migrateDpctl)
	a, b, vault := testcert.New(t).URL(t), testcert.New(t).URL(t), testvault.Start(t).URL(testvault.Key)
	from := t.TempDir()
	history := migrateLive(dotnet, "--store", from, "--encryptor", a)

	for _, hop := range []struct{ decryptor, encryptor string }{{a, b}, {b, vault}, {vault, ""}, {"", a}} {
		to := t.TempDir()
		flags, reading := []string{"--from", from, "--to", to}, []string{"--store", to}
		if hop.decryptor != "" {
			flags = append(flags, "--decryptor", hop.decryptor)
		}
		if hop.encryptor == "" {
			flags = append(flags, "--allow-plaintext")
		} else {
			flags, reading = append(flags, "--encryptor", hop.encryptor), append(reading, "--decryptor", hop.encryptor)
			defer func() {
				if _, err := dotnet.Run(history.valid, "unprotect", "--purpose", "p", "--no-generate", "--store", to); err == nil {
					t.Errorf(".NET reads the ring under %s with no decryptor", hop.encryptor)
				}
			}()
		}
		migrateCommand(t, dpctl, 3, flags...)
		migrateCommand(t, dpctl, 0, flags...)
		history.readBy(t, dotnet, reading...)
		from = to
	}
}

func migrateDPAPI(t *testing.T, windows, dpctl dpref.Program) {
	dotnet, vault, from, to := dpref.Native(t), testvault.Start(t), migrateRegistryKey(t), t.TempDir()
	history := migrateLive(windows, "--store", from, "--encryptor", "dpapi:")

	flags := []string{"--from", from, "--to", dpref.WindowsPath(to), "--decryptor", "dpapi:", "--encryptor", vault.URL(testvault.Key)}
	migrateCommand(t, dpctl, 3, flags...)
	migrateCommand(t, dpctl, 0, flags...)
	before := vault.Calls().Unwraps
	history.readBy(t, dotnet, "--store", to, "--decryptor", vault.URL(testvault.Key))
	if vault.Calls().Unwraps == before {
		t.Error(".NET did not need the vault")
	}

	migrateCommand(t, dpctl, 3, "--from", dpref.WindowsPath(to), "--to", from+"/back", "--decryptor", vault.URL(testvault.Key), "--encryptor", "dpapi:")
	history.readBy(t, windows, "--store", from+"/back")
}
