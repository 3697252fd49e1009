// Command bench measures this library beside ASP.NET Core, Tink and
// gorilla/securecookie in one run, and prints the tables of docs/performance.md.
//
//	DPREF=/path/to/dpref go -C bench run .
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"time"
)

// A contest is one run.
type contest struct {
	dpref   string
	dir     string // scratch space
	span    time.Duration
	lines   int
	results results
}

func main() {
	c := &contest{dpref: os.Getenv("DPREF"), lines: 200_000}
	rounds := flag.Int("rounds", 5, "how often each figure is measured; the median is reported")
	flag.DurationVar(&c.span, "time", 500*time.Millisecond, "how long each measurement lasts")
	flag.Parse()
	log.SetFlags(0)
	if err := c.run(*rounds, os.Stdout); err != nil {
		log.Fatal("bench: ", err)
	}
}

func (c *contest) run(rounds int, out io.Writer) (err error) {
	if c.dpref == "" {
		return errors.New("set DPREF to the dpref program; interop/README.md says how to build it")
	}
	if rounds < 1 || c.span <= 0 {
		return errors.New("-rounds and -time must be above zero")
	}
	if c.dir, err = os.MkdirTemp("", "dataprotection-bench"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(c.dir)) }()
	if err := c.prepare(); err != nil {
		return err
	}

	// The contestants take turns, so that a busy moment does not fall on one alone.
	c.results = results{}
	for round := 1; round <= rounds; round++ {
		log.Printf("round %d of %d", round, rounds)
		for _, measure := range []func() error{c.calls, c.rivals, c.threads, c.largeRing, c.cookies, c.processes} {
			if err := measure(); err != nil {
				return err
			}
		}
	}
	_, err = fmt.Fprintf(out, "%s\nMedians of %d rounds.\n\n%s", machine(), rounds, c.report())
	return err
}

func machine() string {
	cpu := runtime.GOARCH
	if info, err := os.ReadFile("/proc/cpuinfo"); err == nil {
		if _, rest, ok := strings.Cut(string(info), "model name\t: "); ok {
			cpu, _, _ = strings.Cut(rest, "\n")
		}
	}
	openssl, err := exec.Command("openssl", "version").Output()
	if err != nil {
		openssl = []byte("no openssl command")
	}
	return fmt.Sprintf("%s, %d cores, %s, %s, %s", strings.TrimSpace(cpu), runtime.NumCPU(), runtime.GOOS, runtime.Version(), strings.TrimSpace(string(openssl)))
}
