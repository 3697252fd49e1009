package guides

import (
	"os"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const (
	checkRing = "dpctl check --store $RING --allow-plaintext"
	move      = "dpctl migrate --from $RING --to $NEW"
)

// A repair is a copy of a ring that something has happened to.
type repair struct {
	*operator
	*history
	ring folder
}

// Each remedy is found where the user would find it, and then carried out. After
// it, the check passes, and .NET opens every cookie that it did before the harm.
func carryOutRemedies(o *operator) {
	h := newHistory(o)
	for _, remedies := range []map[string]func(repair){checkRemedies, encryptionRemedies, migrateRemedies, alarmRemedies} {
		for name, carryOut := range remedies {
			o.in(name, func(o *operator) {
				ring := h.copy(o)
				o.variables = map[string]string{"RING": ring.dir, "NEW": o.newDirectory()}
				carryOut(repair{o, h, ring})
			})
		}
	}
}

func (r repair) isWhole(store string, decryptors ...string) {
	r.t.Helper()
	r.variables["MENDED"] = store
	line := "dpctl check --store $MENDED --allow-plaintext"
	if len(decryptors) > 0 {
		r.variables["KEY"], line = decryptors[0], "dpctl check --store $MENDED --encryptor $KEY"
	}
	r.run(line)
	r.reads(store, r.cookies, decryptors...)
}

func (r repair) moveAway(line string, decryptors ...string) {
	r.t.Helper()
	r.run(line)
	must.Succeed(r.t, os.RemoveAll(r.ring.dir))
	r.isWhole(r.variables["NEW"], decryptors...)
}

// coreSays wants the library's own error, when it loads the ring to protect.
func (r repair) coreSays(remedy, flags string) {
	r.t.Helper()
	r.fails("dpctl protect --store $RING --purpose p "+flags, remedy)
}

const (
	masterKey  = `<value>.{8}`
	expiration = `<expirationDate>[^<]+`
)

func (r repair) revokeAllAt(name string, date time.Time) {
	r.ring.write(name, `<revocation version="1"><revocationDate>`+date.UTC().Format(time.RFC3339)+`</revocationDate><key id="*"/></revocation>`)
}
