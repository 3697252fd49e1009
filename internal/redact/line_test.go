package redact

import "testing"

func TestLine(t *testing.T) {
	if got, want := Line("é\x1b[2J\r\n\u202e\u009b\xff \\"), `é\x1b[2J\r\n\u202e\u009b`+"\uFFFD \\"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
