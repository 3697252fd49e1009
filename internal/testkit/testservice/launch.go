package testservice

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/network"
	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/log"

	"github.com/dataprotection/dataprotection/internal/testkit/testservice/need"
)

const (
	loopback = "127.0.0.1"

	// patience bounds each step. The slowest is the first pull of an image.
	patience = 5 * time.Minute
)

// recipe says how to run one kind of server.
type recipe struct {
	image      string   // the official one
	command    []string // replaces the image's entry point
	localSetup string   // a shell script that replaces command in the local image
	env        map[string]string
	ports      map[int]int // by host port
	ready      string      // a regular expression for the log
	killSignal string      // KILL by default
}

func localImage() string { return os.Getenv("DPTEST_IMAGE") }

// launch starts a server whose main port on the host is the given one.
func launch(t testing.TB, port int, r recipe) *Server {
	t.Helper()
	requireEngine(t)
	engine, err := testcontainers.NewDockerClientWithOpts(context.Background())
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{
		Addr:       address(port),
		t:          t,
		engine:     engine,
		ready:      regexp.MustCompile(r.ready),
		killSignal: cmp.Or(r.killSignal, "KILL"),
	}
	s.must("starting", func(ctx context.Context) error {
		started, err := testcontainers.Run(ctx, cmp.Or(localImage(), r.image), r.options()...)
		if started != nil {
			s.container = started
			t.Cleanup(func() { s.must("removing", s.remove) })
		}
		if err != nil {
			return err
		}
		return s.awaitReady(ctx, 0)
	})
	return s
}

func (r recipe) options() []testcontainers.ContainerCustomizer {
	var exposed []string
	bindings := network.PortMap{}
	for outside, inside := range r.ports {
		port := fmt.Sprintf("%d/tcp", inside)
		exposed = append(exposed, port)
		bindings[network.MustParsePort(port)] = []network.PortBinding{
			{HostIP: netip.MustParseAddr(loopback), HostPort: strconv.Itoa(outside)},
		}
	}
	command := r.command
	if localImage() != "" && r.localSetup != "" {
		command = shell(r.localSetup)
	}
	return []testcontainers.ContainerCustomizer{
		testcontainers.WithLogger(log.NewNoopLogger()),
		testcontainers.WithEntrypoint(command...),
		testcontainers.WithEnv(r.env),
		testcontainers.WithExposedPorts(exposed...),
		testcontainers.WithHostConfigModifier(func(host *container.HostConfig) { host.PortBindings = bindings }),
	}
}

func shell(script string) []string { return []string{"sh", "-ec", script} }

// ProbeEngine says why no Linux container can start, or nil. It asks only once, so
// that a run without Docker skips quickly.
var ProbeEngine = sync.OnceValue(func() error {
	log.SetDefault(log.NewNoopLogger())
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	engine, err := testcontainers.NewDockerClientWithOpts(ctx)
	if err != nil {
		return err
	}
	defer engine.Close()
	ping, err := engine.Ping(ctx, client.PingOptions{})
	if err == nil && ping.OSType == "windows" {
		return errors.New("it runs only Windows containers")
	}
	return err
})

func requireEngine(t testing.TB) {
	t.Helper()
	if err := ProbeEngine(); err != nil {
		need.Missing(t, fmt.Sprintf("a Docker engine (%v)", err))
	}
}

// freePort picks a port for the host to keep across restarts, which Docker's own choice is not.
// It lies below the ephemeral range, where an outgoing connection might take it while the server is
// down. Redis Cluster also uses the port 10,000 higher.
//
// Until the test ends it holds the UDP port of that number, which keeps other tests, in any process,
// from picking the port before the server is up, or while it is down.
func freePort(t testing.TB) int {
	t.Helper()
	for range 100 {
		port := 20000 + rand.IntN(10000)
		claim, err := net.ListenPacket("udp", address(port))
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = claim.Close() })
		if listener, err := net.Listen("tcp", address(port)); err == nil && listener.Close() == nil {
			return port
		}
	}
	t.Fatal("found no free port")
	return 0
}

func address(port int) string { return net.JoinHostPort(loopback, strconv.Itoa(port)) }
