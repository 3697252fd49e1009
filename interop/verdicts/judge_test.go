package verdicts

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// For its first two minutes, .NET reads its store again whenever it meets an
// unknown key id. No two rings share an id, so one dpref can judge many: each
// is copied into its store in turn.
const rereadWindow = 110 * time.Second

// A judge is a running dpref with a store of its own.
type judge struct {
	*dpref.Instance
	store   string
	started time.Time
}

// A bench has a judge for each kind of store and each set of decryptors. A
// source and its destination need a bench each, since they do share ids.
type bench struct {
	*fleet
	t      *testing.T // owns the processes
	judges map[string]*judge
}

func (f *fleet) newBench(t *testing.T) *bench { return &bench{f, t, map[string]*judge{}} }

func (b *bench) judgeFor(inRedis bool, decryptors []string) *judge {
	name := fmt.Sprint(inRedis, decryptors)
	if j := b.judges[name]; j != nil {
		if time.Since(j.started) < rereadWindow {
			return j
		}
		j.Kill()
	}
	j := &judge{store: b.store(b.t, inRedis), started: time.Now()}
	args := []string{"unprotect", "--store", j.store, "--purpose", purpose, "--no-generate"}
	for _, url := range decryptors {
		args = append(args, "--decryptor", url)
	}
	j.Instance, b.judges[name] = b.dotnet.Lines(args...), j
	return j
}

// open also returns what .NET said of the payloads that it refused.
func (b *bench) open(t *testing.T, store string, keys []key, decryptors []string) (opened, map[core.KeyID]string) {
	for range 3 {
		j := b.judgeFor(strings.HasPrefix(store, "redis:"), decryptors)
		b.copyStore(t, store, j.store)
		result, refusals := opened{}, map[core.KeyID]string{}
		for _, key := range keys {
			switch plaintext, err := j.Ask(key.payload); {
			case err == nil:
				result[key.id] = plaintext == key.id.String()
			case strings.Contains(err.Error(), "Exception"):
				refusals[key.id] = err.Error()
			default:
				t.Fatalf("dpref gave no verdict: %v", err)
			}
		}
		if time.Since(j.started) < rereadWindow {
			return result, refusals
		}
	}
	t.Fatalf("dpref never answered within %v of its start", rereadWindow)
	return nil, nil
}

func (f *fleet) copyStore(t *testing.T, from, to string) {
	source, inRedis := strings.CutPrefix(from, f.redisURL+"?key=")
	if !inRedis {
		must.Get(0, os.RemoveAll(to))
		must.Get(0, os.CopyFS(to, os.DirFS(from)))
		return
	}
	client := goredis.NewClient(must.Get(goredis.ParseURL(f.redisURL)))
	defer client.Close()
	target := strings.TrimPrefix(to, f.redisURL+"?key=")
	must.Get(client.Del(t.Context(), target).Result())
	must.Get(client.Copy(t.Context(), source, target, 0, true).Result())
}
