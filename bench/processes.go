package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"
)

const coldCalls = 5

// processes times whole programs, from a file to a file.
func (s *session) processes() error {
	line := strings.Repeat("x", 64) + "\n"
	var errs []error
	for who, program := range map[string]string{library: s.path("dpctl"), dotnet: s.dpref} {
		errs = append(errs, s.roundTrip(who, program, strings.Repeat(line, s.lines), "--lines"))
		for range coldCalls {
			errs = append(errs, s.roundTrip(who, program, line))
		}
	}
	return errors.Join(errs...)
}

func (s *session) roundTrip(who, program, text string, flags ...string) error {
	if err := errors.Join(
		os.WriteFile(s.path("plain"), []byte(text), 0o600),
		s.timeProcess(who, program, "plain", "protected", append([]string{"protect"}, flags...)),
		s.timeProcess(who, program, "protected", "opened", append([]string{"unprotect"}, flags...)),
	); err != nil {
		return err
	}
	if opened, err := os.ReadFile(s.path("opened")); err != nil || string(opened) != text {
		return errors.Join(fmt.Errorf("%s did not return what it was given", program), err)
	}
	return nil
}

func (s *session) timeProcess(who, program, from, to string, args []string) error {
	input, err := os.Open(s.path(from))
	if err != nil {
		return err
	}
	defer input.Close()
	output, err := os.Create(s.path(to))
	if err != nil {
		return err
	}
	defer output.Close()

	var stderr bytes.Buffer
	command := exec.Command(program, append(args, ringFlags(s.path(cbcRing))...)...)
	command.Stdin, command.Stdout, command.Stderr = input, output, &stderr
	start := time.Now()
	if err := command.Run(); err != nil {
		return fmt.Errorf("%s: %w: %s", program, err, &stderr)
	}
	s.results.add(who, strings.Join(args, " "), float64(time.Since(start)))
	return nil
}
