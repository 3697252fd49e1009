package guides

import (
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
)

// encrypt puts the ring under a certificate or a vault key.
func (r *repair) encrypt(key string) {
	r.ring = folder{r.operator, r.newDirectory()}
	r.variables["KEY"], r.variables["ENCRYPTED"] = key, r.ring.dir
	r.run("dpctl migrate --from $RING --to $ENCRYPTED --encryptor $KEY")
	r.variables["RING"] = r.ring.dir
}

const checkEncrypted = "dpctl check --store $RING --encryptor $KEY"

var encryptionRemedies = map[string]func(repair){
	"encrypt a plaintext ring": func(r repair) {
		r.variables["KEY"] = testcert.New(r.t).URL(r.t)
		r.finds(checkEncrypted, "plaintext-key", "dpctl migrate --encryptor")
		r.moveAway(move+" --encryptor $KEY", r.variables["KEY"])
	},
	"replace a default key that does not open, and restore it later": func(r repair) {
		key := testcert.New(r.t).URL(r.t)
		r.encrypt(key)
		backup := r.ring.read(r.current)
		r.ring.edit(r.current, `<CipherValue>.{8}`, `<CipherValue>AAAAAAAA`)
		r.finds(checkEncrypted, "default-key-unusable", "dpctl keys create --activation now")
		r.coreSays("correct this instance's certificate or encryptor", "--encryptor $KEY")
		r.run("dpctl keys create --store $RING --activation now --encryptor $KEY", "dpctl protect --store $RING --purpose p --encryptor $KEY")
		r.finds(checkEncrypted, "key-cannot-be-opened", "restore the key from a backup")
		r.ring.write(r.current, backup)
		r.isWhole(r.ring.dir, key)
	},
	"move off a renewed certificate": func(r repair) {
		old := testcert.New(r.t)
		r.encrypt(old.URL(r.t))
		r.variables["KEY"] = testcert.ForKey(r.t, old.Key, time.Now().AddDate(2, 0, 0)).URL(r.t)
		r.finds(checkEncrypted, "wrapping-key-not-named", "dpctl migrate --encryptor")
		r.moveAway(move+" --encryptor $KEY", r.variables["KEY"])
	},
	"move off a vault key with no version": func(r repair) {
		vault := testvault.Start(r.t)
		key := vault.URL(testvault.Key)
		r.encrypt(key)
		r.ring.edit(r.earlier, `/[0-9a-f]{32}</kid>`, `</kid>`)
		r.finds(checkEncrypted, "vault-key-unversioned", "dpctl migrate --encryptor")
		r.run(move + " --encryptor $KEY")
		vault.Rotate(testvault.Key)
		r.isWhole(r.variables["NEW"], key)
	},
}
