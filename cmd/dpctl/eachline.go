package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/lines"
)

const (
	// failuresShown bounds the lines that are reported for each kind of failure,
	// because one wrong flag fails every line of a column.
	failuresShown = 5
	progressStep  = 2000 // lines
)

// A lineJob is one run of a command with --lines.
type lineJob struct {
	limit limit
	// answer appends to dst the output for one input.
	answer func(ctx context.Context, dst, input []byte) ([]byte, error)
	// failedLine is the output for a line that fails. If it is nil, there is none.
	failedLine func(error) []byte
	// column means that the input is an export, in which a NULL is no failure.
	column bool
	// rewrite keeps each line that gets no output; see [lines.Run].
	rewrite bool
	// progress shows the line's number, if standard error is a terminal.
	progress bool
}

// A tally counts the lines of the input. Those that are blank or failed are among all.
type tally struct{ all, blank, failed int }

func (t tally) err() error {
	if t.failed > 0 {
		return linesFailed.errorf("%d of %d lines failed", t.failed, t.all-t.blank)
	}
	return nil
}

// eachLine returns an error only if the input or the output broke.
func (a *app) eachLine(ctx context.Context, in io.Reader, job lineJob) (count tally, err error) {
	out := bufio.NewWriterSize(a.stdout, lines.BufferSize)
	var output []byte
	var unshown int
	failures := map[outcome]int{}
	err = lines.Run(out, in, job.limit.bytes(), job.rewrite, func(line []byte, err error) []byte {
		if count.all++; job.progress && count.all%progressStep == 1 {
			a.console.Progress(fmt.Sprintf("Line %d: %d failed", count.all, count.failed))
		}
		if err != nil {
			err = job.limit.exceeded()
		} else if job.column && isNull(line) {
			count.blank++
			return nil
		} else if output, err = job.answer(ctx, output[:0], line); err == nil {
			return output
		}

		count.failed++
		cause := classify(err)
		if failures[cause.outcome]++; failures[cause.outcome] <= failuresShown || a.console.Verbose {
			_ = out.Flush() // keeps the two streams in order; a failure shows at the next flush
			a.console.Note("line %d: %v", count.all, err)
			a.console.Hint(cause.hint)
		} else {
			unshown++
		}
		if job.failedLine == nil {
			return nil
		}
		return job.failedLine(err)
	})
	a.console.Progress("")
	if flushErr := out.Flush(); flushErr != nil {
		return count, outputError(flushErr)
	} else if err != nil {
		return count, fmt.Errorf("cannot read standard input, so the output is incomplete: %w", err)
	}
	if unshown > 0 {
		a.console.Note("and %d more like those; --verbose lists every line that fails", unshown)
	}
	if job.column && count.all == count.blank {
		// A failed export, or < and > on one file, would pass for a column with nothing left to move.
		a.console.Warn("the input holds no payload, so this says nothing about a column; check the export, and never write the output over the input")
	}
	return count, nil
}

// isNull knows how databases export a row that has no payload.
func isNull(line []byte) bool {
	switch string(bytes.TrimSpace(line)) {
	case "", `""`, `\N`, "NULL", "null":
		return true
	}
	return false
}
