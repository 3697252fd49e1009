package zeroconf

import (
	"strings"
	"testing"
	"time"
)

func TestPolicySuites(t *testing.T) {
	const crypto = "System.Security.Cryptography."
	for _, test := range []struct {
		values policy
		want   string
	}{
		{nil, ""},
		{policy{keySize: "128"}, ""}, // as in .NET, it takes a type to have an effect
		{policy{encryptionType: "CNG-CBC"}, "AES_256_CBC+HMACSHA256"},
		{policy{encryptionType: "cng-cbc", cngCipher: "AES", keySize: "128", cngHash: "SHA512"}, "AES_128_CBC+HMACSHA512"},
		{policy{encryptionType: "CNG-GCM"}, "AES_256_GCM"},
		{policy{encryptionType: "CNG-GCM", keySize: " 192", cngHash: "ignored"}, "AES_192_GCM"},
		{policy{encryptionType: "Managed", cngHash: "SHA512"}, "AES_256_CBC+HMACSHA256"},
		{policy{
			encryptionType: "Managed", keySize: "192",
			managedCipher: crypto + "AesCryptoServiceProvider, System.Core", managedValidator: crypto + "HMACSHA512, mscorlib",
		}, "AES_192_CBC+HMACSHA512"},
		{policy{encryptionType: "Managed", managedCipher: crypto + "Aes"}, "AES_256_CBC+HMACSHA256"},
	} {
		if got, err := test.values.suite(); got != test.want || err != nil {
			t.Errorf("%v: got %q, %v; want %q", test.values, got, err, test.want)
		}
	}
}

func TestAPolicyThatCannotBeMetIsAnError(t *testing.T) {
	for cause, values := range map[string]policy{
		"CNG-CTR":   {encryptionType: "CNG-CTR"},
		"SHA1":      {encryptionType: "CNG-CBC", cngHash: "SHA1"},
		"3DES":      {encryptionType: "CNG-CBC", cngCipher: "3DES"},
		"512":       {encryptionType: "CNG-GCM", keySize: "512"},
		"TripleDES": {encryptionType: "Managed", managedCipher: "System.Security.Cryptography.TripleDES"},
	} {
		if got, err := values.suite(); got != "" || err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%v: got %q, %v; want an error that names %s", values, got, err, cause)
		}
	}
}

func TestPolicyLifetimes(t *testing.T) {
	const day, refused = 24 * time.Hour, 0
	for days, want := range map[string]time.Duration{
		"7": 7 * day, "36500": 36500 * day, "6": refused, "0": refused, "": refused, "90d": refused, "4294967295": refused,
	} {
		if got, err := (policy{lifetimeDays: days}).lifetime(); got != want || (err != nil) != (want == refused) {
			t.Errorf("%q days: got %v, %v; want %v", days, got, err, want)
		}
	}
	if got, err := policy(nil).lifetime(); got != 0 || err != nil {
		t.Errorf("no policy: got %v, %v", got, err)
	}
}
