package guid

import (
	"encoding/hex"
	"testing"
)

const sample = "0c819c80-6619-4019-9536-53f8aaffee57"

func TestParse(t *testing.T) {
	for _, text := range []string{sample, " {0C819C80-6619-4019-9536-53F8AAFFEE57}\n", "(" + sample + ")", "0c819c8066194019953653f8aaffee57"} {
		id, err := Parse(text)
		wire := id.Wire()
		if err != nil || id.String() != sample || hex.EncodeToString(wire[:]) != "809c810c19661940953653f8aaffee57" || FromWire(wire) != id {
			t.Errorf("%q: %v, %x, %v", text, id, wire, err)
		}
	}
	for _, text := range []string{"", "*", "{" + sample, sample + "0", "0c819c806-619-4019-9536-53f8aaffee57", "g" + sample[1:]} {
		if _, err := Parse(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		if id, err := Parse(text); err == nil {
			if again, err := Parse(id.String()); err != nil || again != id {
				t.Fatalf("%v comes back as %v, %v", id, again, err)
			}
		}
	})
}
