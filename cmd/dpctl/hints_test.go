package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
)

func TestNoGeneralHintDestroys(t *testing.T) {
	destroys := regexp.MustCompile(`(?i)revoke|remove|delete|out of the store|by hand|starts? a ring`)
	for _, cause := range causes {
		if destroys.MatchString(cause.hint) {
			t.Errorf("%v: %s", cause.err, cause.hint)
		}
	}
}

func TestTheHintFitsWhatAKeyNeeds(t *testing.T) {
	certificate, vault := testcert.New(t).URL(t), testvault.Start(t).URL(testvault.Key)
	denying := testvault.Start(t)
	for name, c := range map[string]struct {
		encryptor, decryptor string
		edit                 [2]string
		hint                 string
	}{
		"no certificate":       {encryptor: certificate, hint: "--decryptor cert:"},
		"another certificate":  {encryptor: certificate, decryptor: testcert.New(t).URL(t), hint: "--decryptor cert:"},
		"no vault":             {encryptor: vault, hint: "--decryptor keyvault:"},
		"a refusal":            {encryptor: denying.URL(testvault.Key), decryptor: denying.URL(testvault.Key), hint: "revoke nothing"},
		"an unknown cipher":    {encryptor: certificate, edit: [2]string{"AES_256_CBC", "SERPENT"}, hint: "dpctl check"},
		"an unknown decryptor": {encryptor: certificate, edit: [2]string{"EncryptedXmlDecryptor", "Own"}, hint: "a decryptor in Go"},
	} {
		store := t.TempDir()
		denying.Fail(testvault.Healthy)
		sealed := mustRun(t, "x", "protect", "--store", store, "--purpose", "p", "--encryptor", c.encryptor)
		denying.Fail(testvault.Denied)
		files, _ := filepath.Glob(filepath.Join(store, "key-*.xml"))
		text, err := os.ReadFile(files[0])
		if err != nil || os.WriteFile(files[0], []byte(strings.Replace(string(text), c.edit[0], c.edit[1], 1)), 0o600) != nil {
			t.Fatal(err)
		}
		args := []string{"unprotect", "--store", store, "--purpose", "p"}
		if c.decryptor != "" {
			args = append(args, "--decryptor", c.decryptor)
		}
		r := dpctl(t, sealed, args...)
		if _, hint, _ := strings.Cut(r.stderr, "hint: "); !strings.Contains(hint, c.hint) {
			t.Errorf("%s: %s", name, r.stderr)
		}
	}
}
