package main

import (
	"fmt"
	"strings"
)

// The multiples of .NET that the project aims for, by size.
var callTargets = []struct {
	title, ring, operation string
	targets                [3]float64
}{
	{"CBC protect", cbcRing, "Protect", [3]float64{10, 5, 1.3}},
	{"CBC unprotect", cbcRing, "Unprotect", [3]float64{7.5, 4.5, 1.1}},
	{"GCM protect", gcmRing, "Protect", [3]float64{7, 6, 2.5}},
	{"GCM unprotect", gcmRing, "Unprotect", [3]float64{3.2, 3, 1.7}},
}

type table struct{ strings.Builder }

func (t *table) row(cells ...string) { t.WriteString("| " + strings.Join(cells, " | ") + " |\n") }

func (t *table) header(cells ...string) {
	t.row(cells...)
	t.WriteString(strings.Repeat("|---", len(cells)) + "|\n")
}

func duration(nanoseconds float64) string {
	if nanoseconds >= 1e6 {
		return fmt.Sprintf("%.1f ms", nanoseconds/1e6)
	}
	return fmt.Sprintf("%.2f µs", nanoseconds/1e3)
}

func multiple(ratio float64) string { return fmt.Sprintf("%.2f×", ratio) }

// versus gives a contestant's time, and its speed as a multiple of .NET's.
func (c *contest) versus(who, what string) string {
	if len(c.results[figure{who, what}]) == 0 {
		return ""
	}
	time := c.results.median(who, what)
	return fmt.Sprintf("%s (%s)", multiple(c.results.median(dotnet, what)/time), duration(time))
}

func (c *contest) report() string {
	return c.callTable() + "\n" + c.scalingTable() + "\n" + c.wholeJobTable()
}

func (c *contest) callTable() string {
	var t table
	t.header("Call", "Bytes", dotnet, "Target", "Appending", "Allocating", tink, gorilla)
	for _, call := range callTargets {
		for i, size := range sizes {
			what := callName(call.ring, call.operation, size)
			t.row(call.title, fmt.Sprint(size), duration(c.results.median(dotnet, what)), fmt.Sprintf("%g×", call.targets[i]),
				c.versus(appending, what), c.versus(library, what), c.versus(tink, what), c.versus(gorilla, what))
		}
	}
	return t.String()
}

func (c *contest) scalingTable() string {
	var t table
	t.header("Against one thread and one key", "Target", "Appending", "Allocating", dotnet)
	for _, change := range []struct{ title, prefix, target string }{{"Two threads", twoThreads, "1.8×"}, {"1,000 keys", largeRing, "1×"}} {
		for _, operation := range []string{"Protect", "Unprotect"} {
			cells := []string{change.title + ", " + strings.ToLower(operation), change.target}
			for _, who := range []string{appending, library, dotnet} {
				cells = append(cells, multiple(
					c.results.median(who, callName(cbcRing, operation, sizes[0]))/c.results.median(who, callName(change.prefix, operation, sizes[0]))))
			}
			t.row(cells...)
		}
	}
	return t.String()
}

func (c *contest) wholeJobTable() string {
	var t table
	t.header("Job", dotnet, "Target", library)
	for _, job := range []struct{ title, what, target string }{
		{"Read a small cookie", ticketName, "4×"},
		{"Load a directory of 1,000 keys", loadName, "1×"},
		{fmt.Sprintf("`protect --lines`, %d lines", c.lines), "protect --lines", "5×"},
		{fmt.Sprintf("`unprotect --lines`, %d lines", c.lines), "unprotect --lines", "5×"},
		{"One `protect` from a cold start", "protect", "5×"},
		{"One `unprotect` from a cold start", "unprotect", "5×"},
	} {
		t.row(job.title, duration(c.results.median(dotnet, job.what)), job.target, c.versus(library, job.what))
	}
	return t.String()
}
