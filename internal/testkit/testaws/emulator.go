// Package testaws gives tests Parameter Store, S3 and KMS: emulators in a
// container, behind a proxy that enforces the documented rules that they lack,
// counts requests, and goes wrong on demand. It is not AWS.
//
//	account := testaws.Start(t).Account(t)
//	store, err := awsssm.New(account.SSM(), "/shop/keys")
//	account.Inject(testaws.Allow("ssm:GetParametersByPath"))
package testaws

import (
	"archive/tar"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/network"
	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/wait"

	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice/need"
)

const (
	port    = "4566/tcp"
	timeout = 10 * time.Minute // the first run compiles the emulators
)

// An Emulator is a running container. Tests may share one, under names of their own.
type Emulator struct {
	backend          http.Handler
	checksSignatures bool // so it takes no invented session token
}

// Start runs the emulators until the test ends. Without a Docker engine the
// test is skipped, but under scripts/test.sh it fails.
func Start(t testing.TB) *Emulator {
	t.Helper()
	image, err := prepareImage()
	if errors.Is(err, errNoEngine) {
		need.Missing(t, err.Error())
	}
	check(t, err)

	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	running, err := testcontainers.Run(ctx, image,
		testcontainers.WithEntrypoint("/awsemulator"),
		testcontainers.WithExposedPorts(port),
		testcontainers.WithHostConfigModifier(func(host *container.HostConfig) {
			host.PortBindings = network.PortMap{network.MustParsePort(port): {{HostIP: netip.MustParseAddr("127.0.0.1")}}}
		}),
		testcontainers.WithWaitStrategyAndDeadline(timeout, wait.ForLog("listening").WithStartupTimeout(timeout)))
	testcontainers.CleanupContainer(t, running, testcontainers.StopTimeout(0))
	check(t, err)
	mapped, err := running.MappedPort(ctx, port)
	check(t, err)

	return &Emulator{backend: forwardTo(t, "127.0.0.1:"+mapped.Port())}
}

// forwardTo keeps the Host header, which is signed.
func forwardTo(t testing.TB, address string) http.Handler {
	transport := &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64}
	t.Cleanup(transport.CloseIdleConnections)
	return &httputil.ReverseProxy{
		Rewrite:   func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", address },
		Transport: transport,
		ErrorLog:  log.New(io.Discard, "", 0), // tests cancel requests on purpose
	}
}

var errNoEngine = errors.New("a Docker engine")

// prepareImage names the image for its source, so that it is built once.
var prepareImage = sync.OnceValues(func() (string, error) {
	if err := testservice.ProbeEngine(); err != nil {
		return "", fmt.Errorf("%w (%w)", errNoEngine, err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	engine, err := testcontainers.NewDockerClientWithOpts(ctx)
	if err != nil {
		return "", err
	}
	defer engine.Close()

	root, err := moduleRoot()
	if err != nil {
		return "", err
	}
	source, hash := filepath.Join(root, "internal", "testkit", "awsemulator"), sha256.New()
	for _, name := range []string{"go.mod", "main.go"} {
		content, err := os.ReadFile(filepath.Join(source, name))
		if err != nil {
			return "", err
		}
		hash.Write(content)
	}
	image := fmt.Sprintf("dataprotection-test-aws:%.6x", hash.Sum(nil))
	if _, err := engine.ImageInspect(ctx, image); err == nil {
		return image, nil
	}

	layer, err := buildLayer(ctx, source)
	if err != nil {
		return "", err
	}
	progress, err := engine.ImageImport(ctx, client.ImageImportSource{Source: layer, SourceName: "-"}, image, client.ImageImportOptions{})
	if err != nil {
		return "", err
	}
	defer progress.Close()
	_, err = io.Copy(io.Discard, progress)
	return image, err
})

var moduleRoot = sync.OnceValues(func() (string, error) {
	file, err := exec.Command("go", "env", "GOMOD").Output()
	return filepath.Dir(strings.TrimSpace(string(file))), err
})

// buildLayer returns a file system that holds the program and nothing else.
func buildLayer(ctx context.Context, source string) (io.Reader, error) {
	dir, err := os.MkdirTemp("", "awsemulator")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	build := exec.CommandContext(ctx, "go", "build", "-ldflags=-s -w", "-o", filepath.Join(dir, "awsemulator"), ".")
	build.Dir, build.Env = source, append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux")
	if output, err := build.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("building the emulators: %w\n%s", err, output)
	}
	var layer bytes.Buffer
	archive := tar.NewWriter(&layer)
	return &layer, errors.Join(archive.AddFS(os.DirFS(dir)), archive.Close())
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
