package filesystem

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testdisk"
)

func TestUnderAMount(t *testing.T) {
	const mounts = "overlay / overlay rw 0 0\n/dev/sda1 /var/my\\040keys ext4 rw 0 0\n"
	for dir, want := range map[string]bool{"/var/my keys": true, "/var/my keys/shop": true, "/var/my keys2": false, "/var": false} {
		if got := underAMount(dir, mounts); got != want {
			t.Errorf("%s: got %t", dir, got)
		}
	}
}

func TestKeysOnAContainersOwnLayer(t *testing.T) {
	const onTheRoot = "/dataprotection-test-absent/keys" // only read, so never made
	warnings := func(dir string) int {
		var log strings.Builder
		ctx, repo := contract.WithLogger(t.Context(), slog.New(slog.NewTextHandler(&log, nil))), New(dir)
		for range 2 {
			_, err := repo.Elements(ctx)
			must.Succeed(t, err)
		}
		return strings.Count(log.String(), "lost with the container")
	}
	if got := warnings(onTheRoot); got != 0 {
		t.Errorf("outside a container, there were %d warnings", got)
	}
	t.Setenv("DOTNET_RUNNING_IN_CONTAINER", "true")
	if got := warnings(onTheRoot); got != 1 {
		t.Errorf("there were %d warnings, want one", got)
	}
	expectFindings(t, onTheRoot, "file-container-layer keys", "file-directory-missing keys")

	link := filepath.Join(t.TempDir(), "volume")
	must.Succeed(t, os.Symlink(testdisk.Small(t, 16<<10), link))
	if got := warnings(filepath.Join(link, "keys")); got != 0 {
		t.Errorf("on a volume, there were %d warnings", got)
	}
	expectFindings(t, link)
}
