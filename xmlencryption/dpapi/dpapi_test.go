package dpapi

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
)

func TestBadURLsAreRefused(t *testing.T) {
	for _, url := range []string{
		"", "dpapi", "dpapi-ng", "dpapi:machin", "dpapi://machine", "dpapi:?password=hunter2", "cert:a.pfx",
		"dpapi-ng:machine", "dpapi-ng:SID=S-1-1-0\x00", "dpapi-ng:SID=S-1-1-0\n",
	} {
		_, err := Open(t.Context(), url)
		if !errors.Is(err, core.ErrMisconfigured) || errors.Is(err, errors.ErrUnsupported) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want the URL refused and not quoted", url, err)
		}
	}
	if _, err := New(LocalMachine + 1); !errors.Is(err, core.ErrMisconfigured) || errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("an unknown scope gave %v", err)
	}
}

func TestACallThatHangsEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := interruptible(ctx, nil, func([]byte) ([]byte, error) {
		cancel()
		<-t.Context().Done()
		return nil, nil
	})
	if !errors.Is(err, context.Canceled) || !errors.Is(err, core.ErrUnavailable) {
		t.Errorf("got %v, want context.Canceled and ErrUnavailable", err)
	}
}
