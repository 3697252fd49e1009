package certificate_test

import (
	"encoding/binary"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
)

func TestOpenFindsThePassword(t *testing.T) {
	t.Setenv("DPCTL_CERT_PASSWORD", password)
	encryptor, err := certificate.Open(t.Context(), "cert:testdata/chain.pfx")
	isRing(t, encryptor, err)

	t.Setenv("DPCTL_CERT_PASSWORD", "for another file")
	t.Setenv("RING_PASSWORD", password+"\n")
	encryptor, err = certificate.Open(t.Context(), "cert:testdata/ring.crt?key=testdata/aes256-sha256.key&password_env=RING_PASSWORD")
	isRing(t, encryptor, err)

	for name, content := range map[string][]byte{
		"bare":         []byte(password),
		"LF":           []byte(password + "\n"),
		"Notepad":      []byte("\uFEFF" + password + "\r\n\r\n"),
		"echo in cmd":  []byte(password + " \r\n"),
		"PowerShell 5": inUTF16(password+"\r\n", binary.LittleEndian),
		"Windows-1252": []byte("s\xe9same\r\n"),
	} {
		t.Run(name, func(t *testing.T) {
			encryptor, err := certificate.Open(t.Context(), "cert:testdata/chain.pfx?password_file="+testcert.WriteFile(t, "a+b c", content))
			isRing(t, encryptor, err)
		})
	}
}

func TestOpenExpandsTheHomeFolder(t *testing.T) {
	home := filepath.Dir(testcert.WriteFile(t, "ring.pfx", files("no-password.pfx")))
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	encryptor, err := certificate.Open(t.Context(), "cert:~/ring.pfx")
	isRing(t, encryptor, err)
}

func TestOpenRefuses(t *testing.T) {
	t.Setenv("DPCTL_CERT_PASSWORD", "hunter2")
	for url, want := range map[string]string{
		"cert:testdata/chain.pfx":                         "the password is wrong; put the password in DPCTL_CERT_PASSWORD",
		"cert:a.pfx?password=hunter2":                     "must not hold its password",
		"cert:a.pfx;Password=hunter2":                     "must not hold its password",
		"cert:a.pfx?hunter2":                              "NAME=VALUE",
		"cert:a.pfx?pass=hunter2":                         `unknown URL parameter "pass"`,
		"cert:a.pfx?password_env=hunter2":                 "give its name, not its value",
		"cert:a.pfx?password_env=NO_SUCH_VARIABLE":        "NO_SUCH_VARIABLE",
		"cert:a.pfx?password_env=":                        "password_env is empty",
		"cert:a.pfx?password_file=hunter2":                "the file that password_file names",
		"cert:a.pfx?password_env=A&password_file=":        "password_file is empty",
		"cert:a?password_env=A&password_file=b":           "not both",
		"cert:-----BEGIN PRIVATE KEY-----hunter2":         "not its content",
		"cert:MII" + strings.Repeat("hunter2", 40):        "not its content",
		"cert:a?key=LS0t" + strings.Repeat("hunter2", 40): "not its content",
		"cert://user:hunter2@host/a.pfx":                  "has no host",
		"cert:///100%":                                    "%25",
		"cert:":                                           "names no file",
		"cert:testdata":                                   "testdata: ",
		"testdata/chain.pfx":                              "cert:PATH",
	} {
		_, err := certificate.Open(t.Context(), url)
		wantError(t, err, core.ErrMisconfigured, want)
		if strings.Contains(err.Error(), "hunter2") {
			t.Errorf("the error shows the password: %v", err)
		}
	}
}

func TestTheSchemeIsRegistered(t *testing.T) {
	open, ok := contract.LookupScheme[core.EncryptorOpener]("cert")
	if !ok {
		t.Fatal("cert is not registered")
	}
	opened, err := open(t.Context(), "cert:testdata/no-password.pfx")
	encryptor, _ := opened.(*certificate.Encryptor)
	isRing(t, encryptor, err)
	if _, err := open(t.Context(), "cert:"); err == nil {
		t.Fatal("a bad URL was accepted")
	}
}
