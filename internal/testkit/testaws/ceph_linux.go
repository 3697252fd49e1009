package testaws

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice/need"
)

// One monitor and one disk in memory, on the loopback address. The arguments are
// the cluster's id, the monitor's address, S3's address, a directory and Ceph's libraries.
const cephConfig = `[global]
fsid = %[1]s
mon host = v2:%[2]s
public addr = 127.0.0.1
cluster addr = 127.0.0.1
auth cluster required = none
auth service required = none
auth client required = none
ms mon client mode = crc
run dir = %[4]s
admin socket =
log file = %[4]s/$name.log
mon cluster log file = /dev/null
crash dir = %[4]s
keyring = /dev/null
plugin dir = %[5]s/ceph
erasure code dir = %[5]s/ceph/erasure-code
osd class dir = %[5]s/rados-classes
mon data = %[4]s/mon
mon data avail crit = 0
paxos propose interval = 0.05
osd data = %[4]s/osd
osd objectstore = memstore
osd pool default size = 1
osd pool default min size = 1
osd pool default pg num = 1
osd pool default pgp num = 1
osd crush chooseleaf type = 0
rgw data = %[4]s
rgw frontends = beast endpoint=%[3]s
rgw thread pool size = 16
rgw override bucket index max shards = 1
`

// Ceph runs radosgw, a real S3 server, until the test ends. It checks signatures,
// so a fault must not alter a request. scripts/test.sh unpacks it, and names
// the directory in DPTEST_CEPH.
func Ceph(t *testing.T) *Emulator {
	t.Helper()
	root := os.Getenv("DPTEST_CEPH")
	if root == "" {
		need.Missing(t, "Ceph's radosgw")
	}
	classes, err := filepath.Glob(filepath.Join(root, "usr", "lib", "*", "rados-classes"))
	if err != nil || len(classes) != 1 {
		t.Fatalf("%s does not hold Ceph's unpacked packages", root)
	}
	c := cluster{t: t, root: root, libraries: filepath.Dir(classes[0]), dir: t.TempDir()}
	id, monitor, gateway := guid.New().String(), freeAddress(t), freeAddress(t)
	check(t, os.WriteFile(c.path("ceph.conf"), fmt.Appendf(nil, cephConfig, id, monitor, gateway, c.dir, c.libraries), 0o600))
	check(t, os.Mkdir(c.path("osd"), 0o700))

	c.run("monmaptool", "--create", "--fsid", id, "--addv", "a", "[v2:"+monitor+"]", c.path("monmap"))
	c.run("ceph-mon", "-i", "a", "--mkfs", "--monmap", c.path("monmap"))
	c.start("ceph-mon", "-i", "a", "-f", "--public-addr", "v2:"+monitor)
	c.run("ceph-osd", "-i", "0", "--mkfs", "--no-mon-config", "--osd-uuid", guid.New().String())
	c.start("ceph-osd", "-i", "0", "-f")
	c.run("radosgw-admin", "user", "create", "--uid", "test", "--display-name", "test", "--access-key", AccessKey, "--secret", SecretKey)
	c.start("radosgw", "-f")
	for began := time.Now(); !answers(t, gateway); time.Sleep(100 * time.Millisecond) {
		if time.Since(began) > cephTimeout {
			t.Fatalf("radosgw did not start:\n%s", c.logs())
		}
	}
	return &Emulator{backend: forwardTo(t, gateway), checksSignatures: true}
}

const cephTimeout = 4 * time.Minute // for each step, on a busy machine

type cluster struct {
	t                    *testing.T
	root, libraries, dir string
}

func (c cluster) path(name string) string { return filepath.Join(c.dir, name) }

// start runs a program until the test ends, or its process does.
func (c cluster) start(program string, args ...string) (exited <-chan error) {
	c.t.Helper()
	output, err := os.OpenFile(c.path("output.log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	check(c.t, err)
	defer output.Close()
	command := exec.CommandContext(c.t.Context(), filepath.Join(c.root, "usr", "bin", program), args...)
	command.Env = []string{
		"CEPH_CONF=" + c.path("ceph.conf"),
		"LD_LIBRARY_PATH=" + c.libraries + ":" + filepath.Join(c.libraries, "ceph") + ":" + filepath.Join(c.root, "lib", filepath.Base(c.libraries)),
	}
	command.Stdout, command.Stderr, command.SysProcAttr = output, output, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	check(c.t, command.Start())
	result, ended := make(chan error, 1), make(chan struct{})
	go func() {
		result <- command.Wait()
		close(ended)
	}()
	c.t.Cleanup(func() { <-ended })
	return result
}

// run waits for a program to succeed.
func (c cluster) run(program string, args ...string) {
	c.t.Helper()
	select {
	case err := <-c.start(program, args...):
		if err != nil {
			c.t.Fatalf("%s: %v\n%s", program, err, c.logs())
		}
	case <-time.After(cephTimeout):
		c.t.Fatalf("%s did not end:\n%s", program, c.logs())
	}
}

// logs returns the end of each log.
func (c cluster) logs() string {
	var text strings.Builder
	names, _ := filepath.Glob(c.path("*.log")) // the pattern is sound
	for _, name := range names {
		content, _ := os.ReadFile(name) // the test is failing already
		fmt.Fprintf(&text, "%s:\n%s\n", filepath.Base(name), content[max(0, len(content)-1500):])
	}
	return text.String()
}

func freeAddress(t *testing.T) string {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

func answers(t *testing.T, address string) bool {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+address, nil)
	check(t, err)
	reply, err := (&http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
	if err != nil {
		return false
	}
	defer reply.Body.Close()
	return reply.StatusCode == http.StatusOK
}
