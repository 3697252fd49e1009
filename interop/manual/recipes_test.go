package manual

import (
	"cmp"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// built compiles a whole program against this module.
func built(t *testing.T, source string) string {
	program := filepath.Join(t.TempDir(), "program.exe")
	outputIn(t, ".", "go", "build", "-o", program, saved(t, "main.go", source))
	return program
}

func TestTheRecipeForTestsPasses(t *testing.T) {
	file := saved(t, "shop_test.go", blocksIn(pages(t)["recipes/testing.md"], "go")[0])
	if output := outputIn(t, ".", "go", "test", "-v", "-vet=off", file); strings.Count(output, "--- PASS") != 2 {
		t.Error(output)
	}
}

func TestTheCompleteProgramAndItsCronJob(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the commands are for a POSIX shell")
	}
	page, kubernetes := pages(t)["recipes/production.md"], pages(t)["recipes/kubernetes.md"]
	program := built(t, blocksIn(page, "go")[0])
	dpctl := dpref.Build(t, "github.com/dataprotection/dataprotection/cmd/dpctl")
	t.Setenv("PATH", filepath.Dir(dpctl.Command(t.Context()).Path)+":"+os.Getenv("PATH"))
	t.Setenv("KEY_RING", filepath.Join(t.TempDir(), "keys"))
	t.Setenv("KEY_RING_SECRET", outputIn(t, ".", "sh", "-ec", "{\n"+blocksIn(page, "sh")[0]+"} >&2; echo $KEY_RING_SECRET"))

	listener := must.Get(net.Listen("tcp", "127.0.0.1:0"))
	address := listener.Addr().String()
	listener.Close()
	t.Setenv("PORT", address[strings.LastIndex(address, ":")+1:])
	server := exec.CommandContext(t.Context(), program)
	server.Stderr = t.Output()
	must.Succeed(t, server.Start())

	ask := func(method, path string) (status int, body string) {
		reply, err := http.DefaultClient.Do(must.Get(http.NewRequest(method, "http://"+address+path, nil)))
		if err != nil {
			return 0, err.Error()
		}
		defer reply.Body.Close()
		return reply.StatusCode, string(must.Get(io.ReadAll(reply.Body)))
	}
	probe := regexp.MustCompile(`httpGet: \{path: (\S+),`).FindStringSubmatch(kubernetes)[1]
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		if status, body := ask(http.MethodGet, probe); status == http.StatusOK {
			break
		} else if time.Now().After(deadline) {
			t.Fatalf("the readiness probe gets %d %s", status, body)
		}
	}
	_, token := ask(http.MethodPost, "/invitations?email=ann")
	if _, body := ask(http.MethodGet, "/invitations/"+token); body != "Welcome, ann" {
		t.Errorf("got %q", body)
	}
	if status, _ := ask(http.MethodGet, "/invitations/"+token+"AAAA"); status != http.StatusNotFound {
		t.Errorf("an altered token gets %d", status)
	}
	must.Succeed(t, cmp.Or(server.Process.Signal(syscall.SIGTERM), server.Wait()))

	var check []string
	must.Succeed(t, json.Unmarshal([]byte(regexp.MustCompile(`args: (.*)`).FindStringSubmatch(kubernetes)[1]), &check))
	dpctl.MustRun("", check...)
	if _, err := dpctl.WithEnv("KEY_RING_SECRET="+strings.Repeat("0f1e2d3c4b5a6978", 4)).Run("", check...); err == nil {
		t.Error("the CronJob passes with another secret")
	}
}
