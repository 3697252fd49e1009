package userfile_test

import (
	"errors"
	"testing"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
)

// The encryptors' tests cover secrets and PEM, through their URLs.

func TestReadStopsAtTheLimit(t *testing.T) {
	data, err := userfile.Read(testcert.WriteFile(t, "full", make([]byte, userfile.MaxSize)))
	if err != nil || len(data) != userfile.MaxSize {
		t.Errorf("read %d bytes, %v", len(data), err)
	}
	if _, err := userfile.Read(testcert.WriteFile(t, "over", make([]byte, userfile.MaxSize+1))); !errors.Is(err, userfile.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}
