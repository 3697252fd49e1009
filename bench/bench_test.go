package main

import (
	"os"
	"strings"
	"testing"
	"time"
)

func TestARunFillsEveryTable(t *testing.T) {
	c := &contest{dpref: os.Getenv("DPREF"), span: time.Millisecond, lines: 100}
	if c.dpref == "" {
		t.Skip("DPREF does not name the dpref program")
	}
	var out strings.Builder
	if err := c.run(1, &out); err != nil {
		t.Fatal(err)
	}
	// A figure for each contestant in each row that it has.
	const timedCells = 12*3 + 6 + 6
	if got := strings.Count(out.String(), "× ("); got != timedCells || strings.Contains(out.String(), "Inf") {
		t.Errorf("%d figures, want %d:\n%s", got, timedCells, &out)
	}
}

func TestRatiosAreOfMedians(t *testing.T) {
	c := &contest{results: results{{dotnet, "x"}: {9000, 1000, 8000}, {library, "x"}: {2000, 50000, 1000}}}
	if got := c.versus(library, "x"); got != "4.00× (2.00 µs)" {
		t.Errorf("got %s", got)
	}
}
