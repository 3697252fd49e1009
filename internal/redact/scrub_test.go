package redact

import (
	"errors"
	"fmt"
	"io"
	"testing"
)

func TestScrub(t *testing.T) {
	err := Scrub(fmt.Errorf("dial a/b or a%%2Fb: %w", io.EOF), "a/b", "")
	if got := fmt.Sprintf("%v|%#v", err, err); got != "dial xxxxx or xxxxx: EOF|dial xxxxx or xxxxx: EOF" || !errors.Is(err, io.EOF) {
		t.Errorf("got %s", got)
	}
}
