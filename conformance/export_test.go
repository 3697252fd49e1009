package conformance

import (
	"testing"
	"testing/synctest"
)

// InFakeTime runs each case on a fake clock, so that waiting costs nothing. A
// driver under it must not sleep, or look at its context, while it holds a mutex.
type InFakeTime struct{}

func (InFakeTime) TestRepository(t *testing.T, newStore func(*testing.T) Store) (summary string) {
	s := &suite{enter: synctest.Test}
	s.testRepository(t, newStore)
	return s.text()
}

func (InFakeTime) TestEncryptor(t *testing.T, newEncryptors func(*testing.T) Encryptors) (summary string) {
	s := &suite{enter: synctest.Test}
	s.testEncryptor(t, newEncryptors)
	return s.text()
}

// InRealTime is the exported calls, with their summary.
type InRealTime struct{}

func (InRealTime) TestRepository(t *testing.T, newStore func(*testing.T) Store) (summary string) {
	s := newSuite()
	s.testRepository(t, newStore)
	return s.text()
}

func (InRealTime) TestEncryptor(t *testing.T, newEncryptors func(*testing.T) Encryptors) (summary string) {
	s := newSuite()
	s.testEncryptor(t, newEncryptors)
	return s.text()
}

// ShortenGrace is for a process that runs one flawed driver on the real clock.
func ShortenGrace() { grace /= 5 }
