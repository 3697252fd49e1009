package awss3

import (
	"context"
	"errors"
	"net/http"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

const (
	// .NET skips an empty object whose key ends in a slash.
	probeName = "conditional-write-test/"
	// Only a server without conditional writes lets this field be set on the
	// probe. So Diagnose can learn the result without writing.
	ignoredField = "condition-ignored"

	ignoredMessage = "the server lacks conditional writes, so instances that start together may each make a key, " +
		"and migrations that run together may store one twice"
)

type verdict = int32

const (
	untested verdict = iota
	honoured
	ignored
)

// honoursConditions finds out whether the server honours If-None-Match. On one
// that does not, two writers with one numbered name would lose an element.
func (b *bucket) honoursConditions(ctx context.Context) (bool, error) {
	if b.conditions.Load() == untested {
		found, err := b.testConditions(ctx)
		if err != nil {
			return false, err
		}
		if b.conditions.CompareAndSwap(untested, found) && found == ignored {
			contract.Logger(ctx).WarnContext(ctx, ignoredMessage, "bucket", b.name)
		}
	}
	return b.conditions.Load() == honoured, nil
}

// testConditions creates the probe, and then tries to overwrite it.
func (b *bucket) testConditions(ctx context.Context) (verdict, error) {
	overwrite := upload{name: probeName, metadata: map[string]string{ignoredField: "true"}, ifAbsent: true}
	err := b.put(ctx, upload{name: probeName, ifAbsent: true})
	if err == nil {
		err = b.put(ctx, overwrite)
	}
	if status := awsclient.Answer(err).Status; errors.Is(err, core.ErrMisconfigured) &&
		(status == http.StatusNotImplemented || status == http.StatusBadRequest) {
		overwrite.ifAbsent = false // if that mends it, the header was the cause
		err = b.put(ctx, overwrite)
	}
	switch {
	case errors.Is(err, awsclient.ErrTaken):
		return honoured, nil
	case err != nil:
		return untested, err
	}
	return ignored, nil
}

// recordedVerdict returns what a test by any writer has shown. It writes nothing.
func (b *bucket) recordedVerdict(ctx context.Context) (verdict, error) {
	if found := b.conditions.Load(); found != untested {
		return found, nil
	}
	probe, err := b.get(ctx, b.prefix+probeName)
	switch {
	case awsclient.Answer(err).Status == http.StatusNotFound:
		return untested, nil
	case err != nil:
		return untested, err
	case probe.Metadata[ignoredField] != "":
		return ignored, nil
	}
	return honoured, nil
}
