package verdicts

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/repository/memory"
	_ "github.com/dataprotection/dataprotection/repository/redis"
	_ "github.com/dataprotection/dataprotection/xmlencryption/certificate"
	_ "github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

const (
	day     = 24 * time.Hour
	purpose = "verdicts"
)

var quiet = slog.New(slog.DiscardHandler)

// A fleet is what all rings are made from: wrapping keys, and keys that .NET
// and this library wrote under them.
type fleet struct {
	dotnet dpref.Program
	start  time.Time

	old, renewed, current, vault string // URLs; renewed has the RSA key of old
	encryptors                   map[string]core.XMLEncryptorDecryptor

	keys             []template
	revoked, ancient template

	redisURL string
	lists    atomic.Int32
}

func newFleet(t *testing.T) *fleet {
	f := &fleet{dotnet: dpref.Native(t), start: time.Now(), encryptors: map[string]core.XMLEncryptorDecryptor{}}
	old := testcert.New(t)
	f.old, f.renewed = old.URL(t), testcert.ForKey(t, old.Key, f.start.AddDate(2, 0, 0)).URL(t)
	f.current, f.vault = testcert.New(t).URL(t), testvault.Start(t).URL(testvault.Key)
	for _, url := range []string{f.old, f.renewed, f.current, f.vault} {
		f.encryptors[url] = must.Get(dataprotection.OpenEncryptor(t.Context(), url))
	}
	return f
}

func (f *fleet) makeKeys(t *testing.T) {
	for _, flags := range [][]string{
		{}, {"--suite", "AES_256_GCM"}, {"--suite", "managed:AES_192_CBC+HMACSHA512"}, {"--encryptor", f.old}, {"--encryptor", f.vault},
	} {
		dir := t.TempDir()
		f.dotnet.MustRun("", append([]string{"keys", "roll", "--store", dir}, flags...)...)
		file := must.Get(os.ReadFile(must.Get(filepath.Glob(filepath.Join(dir, "*.xml")))[0]))
		f.keys = append(f.keys, f.templateOf(string(must.Get(xmldoc.Normalize(file)))))
	}
	ours := func(age time.Duration) string {
		created := f.start.Add(-age)
		return strings.TrimSpace(string(keyxml.NewKey(guid.New(), payload.Suites[0], created, created, f.start.Add(30*day))))
	}
	f.keys = append(f.keys, f.templateOf(ours(day)))
	for _, encryptor := range []string{f.old, f.current, f.vault} {
		f.keys = append(f.keys, f.templateOf(f.rewrapped(ours(day), encryptor)))
	}
	f.revoked, f.ancient = f.templateOf(ours(200*day)), f.templateOf(ours(400*day))
}

// A template is a key from which any number can be made, under other ids.
type template struct{ id, xml, plain string }

func (f *fleet) templateOf(xml string) template {
	return template{must.Get(keyxml.Parse([]byte(xml))).Key.ID.String(), xml, string(f.revealed(xml).Bytes())}
}

func (tp template) newKey() key {
	ctx, id, store := context.Background(), core.KeyID(guid.New()), memory.New()
	must.Get(0, store.Store(ctx, core.Element{XML: []byte(strings.Replace(tp.plain, tp.id, id.String(), 1))}))
	provider := must.Get(core.Open(ctx, store, core.WithoutKeyGeneration(), core.WithLogger(quiet)))
	defer provider.Close()
	return key{id, strings.Replace(tp.xml, tp.id, id.String(), 1), must.Get(provider.Protector(purpose).ProtectString(ctx, id.String()))}
}

func (f *fleet) revealed(xml string) *xmldoc.Node {
	decryptors := keyxml.DecryptorsOf(f.decryptors(f.old, f.current, f.vault))
	return must.Get(keyxml.Reveal(context.Background(), must.Get(xmldoc.Parse([]byte(xml))), decryptors))
}

func (f *fleet) rewrapped(xml, encryptor string) string {
	return string(must.Get(keyxml.Conceal(context.Background(), f.revealed(xml), f.encryptors[encryptor])))
}

func (f *fleet) decryptors(urls ...string) (decryptors []core.XMLDecryptor) {
	for _, url := range urls {
		decryptors = append(decryptors, f.encryptors[url])
	}
	return decryptors
}

// store puts these very bytes in a new store, past the driver, and returns its URL.
func (f *fleet) store(t *testing.T, inRedis bool, elements ...string) string {
	if !inRedis {
		dir := filepath.Join(t.TempDir(), "keys")
		must.Get(0, os.Mkdir(dir, 0o700))
		for i, element := range elements {
			must.Get(0, os.WriteFile(filepath.Join(dir, fmt.Sprintf("element-%d.xml", i)), []byte(element), 0o600))
		}
		return dir
	}
	client := goredis.NewClient(must.Get(goredis.ParseURL(f.redisURL)))
	defer client.Close()
	list := fmt.Sprint("ring-", f.lists.Add(1))
	for _, element := range elements {
		must.Get(client.RPush(t.Context(), list, element).Result())
	}
	return f.redisURL + "?key=" + list
}

func open(t *testing.T, url string) core.XMLRepository {
	repository := must.Get(dataprotection.OpenRepository(t.Context(), url))
	t.Cleanup(func() { _ = repository.Close() })
	return repository
}

// opened has the keys whose payloads an application opens.
type opened map[core.KeyID]bool

func (f *fleet) openInGo(t *testing.T, store string, keys []key, decryptors []string) opened {
	result := opened{}
	provider, err := dataprotection.Open(t.Context(), store, core.WithUnprotectOnly(),
		core.WithLogger(quiet), core.WithDecryptors(f.decryptors(decryptors...)...), core.WithDriverTimeout(time.Minute))
	if err != nil {
		return result
	}
	defer provider.Close()
	for _, key := range keys {
		plaintext, _ := provider.Protector(purpose).UnprotectString(t.Context(), key.payload)
		result[key.id] = plaintext == key.id.String()
	}
	return result
}
