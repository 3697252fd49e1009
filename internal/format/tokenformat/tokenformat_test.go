package tokenformat

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"
)

var (
	antiforgerySamples = []Antiforgery{
		{Secret: [16]byte{1}, IsCookie: true},
		{Secret: [16]byte{2}, HasUserHash: true, UserHash: [32]byte{3}, AdditionalData: strings.Repeat("é", 100)},
		{UserName: "ann"},
	}
	identitySample = Identity{time.Date(2030, 1, 2, 3, 4, 5, 600, time.UTC), "id", "ResetPassword", "SECRET"}
)

// roundTrip checks that a token reads back, and not with a byte more or less.
func roundTrip[T interface {
	comparable
	Plaintext() []byte
}](t *testing.T, want T, parse func([]byte) (T, error)) {
	data := want.Plaintext()
	if got, err := parse(data); got != want || err != nil {
		t.Errorf("%x reads back as %x, %v", data, got.Plaintext(), err)
	}
	for _, bad := range [][]byte{data[:len(data)-1], data[:len(data)/2], append(data, 0)} {
		if _, err := parse(bad); err == nil {
			t.Errorf("%x is accepted", bad)
		}
	}
}

func TestRoundTrip(t *testing.T) {
	for _, sample := range antiforgerySamples {
		roundTrip(t, sample, ParseAntiforgery)
	}
	roundTrip(t, identitySample, ParseIdentity)
}

func TestMalformedTokens(t *testing.T) {
	_, version := ParseAntiforgery(append([]byte{2}, antiforgerySamples[0].Plaintext()[1:]...))
	_, text := ParseAntiforgery(Antiforgery{UserName: "\xff"}.Plaintext())
	_, date := ParseIdentity(append(bytes.Repeat([]byte{0xff}, 8), 0, 0, 0))
	_, length := ParseIdentity(append(make([]byte, 8), 0xff, 0xff, 0xff, 0xff, 0x07))
	for cause, err := range map[string]error{"version 2": version, "UTF-8": text, "not a date": date, "past the end": length} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestPrintingShowsNoSecret(t *testing.T) {
	var out bytes.Buffer
	for _, value := range []any{identitySample, Antiforgery{AdditionalData: "SECRET"}} {
		fmt.Fprintf(&out, "%v %#v %d", value, value, value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
	}
	if strings.Contains(out.String(), "SECRET") {
		t.Error(out.String())
	}
}

func FuzzParse(f *testing.F) {
	for _, sample := range antiforgerySamples {
		f.Add(sample.Plaintext())
	}
	f.Add(identitySample.Plaintext())
	f.Fuzz(func(t *testing.T, data []byte) {
		if token, err := ParseAntiforgery(data); err == nil {
			roundTrip(t, token, ParseAntiforgery)
		}
		if token, err := ParseIdentity(data); err == nil {
			roundTrip(t, token, ParseIdentity)
		}
	})
}
