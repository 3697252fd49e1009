package manual

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const docs = "../../docs"

var fence = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```")

// pages returns the text of each page, by its path under docs.
func pages(t *testing.T) map[string]string {
	texts := map[string]string{}
	must.Succeed(t, fs.WalkDir(os.DirFS(docs), ".", func(path string, _ fs.DirEntry, err error) error {
		if filepath.Ext(path) == ".md" {
			texts[path] = strings.ReplaceAll(string(must.Get(os.ReadFile(filepath.Join(docs, path)))), "\r\n", "\n")
		}
		return err
	}))
	return texts
}

func blocksIn(page, language string) (blocks []string) {
	for _, match := range fence.FindAllStringSubmatch(page, -1) {
		if match[1] == language {
			blocks = append(blocks, match[2])
		}
	}
	return blocks
}

// saved writes a block to a file of its own, and returns the path.
func saved(t *testing.T, name, block string) string {
	path := filepath.Join(t.TempDir(), name)
	must.Succeed(t, os.WriteFile(path, []byte(block), 0o600))
	return path
}

func TestTheManualStaysShort(t *testing.T) {
	words := 0
	word := regexp.MustCompile(`\S*[\pL\pN]\S*`)
	for _, page := range pages(t) {
		words += len(word.FindAllString(fence.ReplaceAllString(page, ""), -1))
	}
	t.Logf("%d words outside code blocks", words)
	if words == 0 || words >= 25_000 {
		t.Errorf("the manual has %d words outside code blocks, and must stay under 25,000", words)
	}
}

func TestEachDriversPageShowsAMatchingPair(t *testing.T) {
	for path, page := range pages(t) {
		isDriver := strings.HasPrefix(path, "stores/") || strings.HasPrefix(path, "encryption/")
		csharp, golang := strings.Join(blocksIn(page, "csharp"), ""), strings.Join(blocksIn(page, "go"), "")
		// Without a store and a name, each side falls back on defaults of its own.
		matches := strings.Contains(csharp, ".PersistKeysTo") &&
			strings.Contains(csharp, `.SetApplicationName("shop")`) && strings.Contains(golang, `core.WithApplicationName("shop")`)
		if isDriver && !matches {
			t.Errorf("%s lacks C# and Go that name a store and one application", path)
		}
	}
}
