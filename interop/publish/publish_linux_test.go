package publish

import (
	"archive/tar"
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice/need"
)

const program = "dpctl-linux-" + runtime.GOARCH

func run(t *testing.T, stdin string, command ...string) string {
	t.Helper()
	var log strings.Builder
	process := exec.Command(command[0], command[1:]...)
	process.Stdin, process.Stderr = strings.NewReader(stdin), &log
	output, err := process.Output()
	if err != nil {
		t.Fatalf("%q: %v\n%s%s", command, err, output, &log)
	}
	return string(output)
}

// build runs scripts/build.sh in a new copy of the source, and returns that.
func build(t *testing.T) (root string) {
	root = t.TempDir()
	run(t, "", "sh", "-c", `cd ../.. && find . -name '*.go' -o -name 'go.*' -o -name build.sh -o -name Dockerfile -o -name .dockerignore |
		tar -cf - -T - | tar -xf - -C "$0"`, root)
	run(t, "", "env", "VERSION=v1.2.3", "DIST=", filepath.Join(root, "scripts/build.sh"), "linux/"+runtime.GOARCH)
	return root
}

func TestARelease(t *testing.T) {
	if exec.Command("docker", "version").Run() != nil {
		need.Missing(t, "a Docker engine")
	}
	root := build(t)

	t.Run("is stamped, summed, and the same when built again elsewhere", func(t *testing.T) {
		path := filepath.Join(root, "dist", program)
		if got := run(t, "", path, "version"); !strings.Contains(got, "v1.2.3") {
			t.Errorf("the version is %q", got)
		}
		want := fmt.Sprintf("%x  %s\n", sha256.Sum256(must.Get(os.ReadFile(path))), program)
		for _, dir := range []string{root, build(t)} {
			if got := string(must.Get(os.ReadFile(filepath.Join(dir, "dist/SHA256SUMS")))); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
	})

	t.Run("does the main job in its image, and not as root", func(t *testing.T) {
		image := "dpctl-test-" + strings.ToLower(rand.Text())
		run(t, "", "docker", "build", "--network", "none", "--force-rm", "-t", image,
			"--build-arg", "ROOTS="+standInRoots(t, image+"-roots"), "--build-arg", "TARGETARCH="+runtime.GOARCH, root)
		t.Cleanup(func() { run(t, "", "docker", "rmi", image) })

		volume := t.TempDir()
		must.Succeed(t, os.Chmod(volume, 0o777))
		// The ring lies in the volume itself, where this account may delete it.
		dpctl := func(stdin, command string) string {
			return run(t, stdin, "docker", "run", "--rm", "-i", "--network", "none", "--read-only", "-v", volume+":/keys", image,
				command, "--store", "/keys", "--app", "shop", "--purpose", "demo")
		}
		if got := dpctl(dpctl("hello", "protect"), "unprotect"); got != "hello" {
			t.Errorf("got %q", got)
		}
		if owner := run(t, "", "sh", "-c", `stat -c %u "$0"/*.xml`, volume); owner != "65532\n" {
			t.Errorf("the key was written by the user %q", owner)
		}
	})
}

// standInRoots makes an image with the one file that the Dockerfile takes from
// its base, so that the test pulls nothing.
func standInRoots(t *testing.T, name string) string {
	var layer bytes.Buffer
	archive := tar.NewWriter(&layer)
	must.Succeed(t, cmp.Or(archive.WriteHeader(&tar.Header{Name: "etc/ssl/certs/ca-certificates.crt", Mode: 0o644}), archive.Close()))
	run(t, layer.String(), "docker", "import", "-", name)
	t.Cleanup(func() { run(t, "", "docker", "rmi", name) })
	return name
}
