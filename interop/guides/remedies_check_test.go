package guides

import (
	"os"
	"path/filepath"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

var checkRemedies = map[string]func(repair){
	"restore an empty ring": func(r repair) {
		empty := r.newFolder(r.operator)
		r.variables["RING"] = empty.dir
		r.finds(checkRing, "ring-empty", "restore a backup")
		must.Succeed(r.t, os.Remove(empty.dir))
		must.Succeed(r.t, os.Rename(r.ring.dir, empty.dir))
		r.isWhole(empty.dir)
	},
	"restore a damaged store": func(r repair) {
		database := folder{r.operator, r.t.TempDir()}
		store := "sqlite:" + filepath.Join(database.dir, "ring.db")
		r.variables["NEW"] = store + "?create=true"
		r.run(move)
		backup := database.read("ring.db")
		database.write("ring.db", backup[:4096])
		r.variables["RING"] = store
		r.finds(checkRing, "store-damaged", "restore")
		database.write("ring.db", backup)
		r.isWhole(store)
	},
	"restore a damaged element": func(r repair) {
		r.ring.edit(r.revocation, `</revocation>`, ``)
		r.finds(checkRing, "damaged-element", "restore it from a backup")
		r.coreSays("restore it from a backup", "")
		r.restore(r.ring, r.revocation)
		r.isWhole(r.ring.dir)
	},
	"move a damaged element out": func(r repair) {
		r.ring.write("notes.xml", "not XML")
		named := r.finds(checkRing, "damaged-element", "move it out").Subject
		r.coreSays("move it out of the store", "")
		r.ring.remove(named)
		r.isWhole(r.ring.dir)
	},
	"restore a skipped key": func(r repair) {
		r.ring.edit(r.earlier, expiration, `<expirationDate>soon`)
		r.restore(r.ring, r.finds(checkRing, "skipped-key", "restore it").Subject)
		r.isWhole(r.ring.dir)
	},
	"move a conflicting key out": func(r repair) {
		r.ring.write("other.xml", r.ring.read(r.earlier))
		r.ring.edit("other.xml", masterKey, `<value>AAAAAAAA`)
		r.finds(checkRing, "conflicting-key", "move the other out")
		r.ring.remove("other.xml")
		r.isWhole(r.ring.dir)
	},
	"remove a duplicate": func(r repair) {
		r.ring.write("copy.xml", r.ring.read(r.earlier))
		r.ring.remove(r.finds(checkRing, "duplicate-key", "remove the extra copy").Subject)
		r.isWhole(r.ring.dir)
	},
	"migrate a duplicate away": func(r repair) {
		r.ring.write("copy.xml", r.ring.read(r.earlier))
		r.finds(checkRing, "duplicate-key", "dpctl migrate")
		r.moveAway(move)
	},
	"add an offset": func(r repair) {
		r.ring.edit(r.current, `Z</`, `</`)
		r.ring.edit(r.finds(checkRing, "date-without-offset", "add Z").Subject, `</\w+Date>`, `Z$0`)
		r.isWhole(r.ring.dir)
	},
	"lift a downloaded blob": func(r repair) {
		r.ring.write("blob.xml", "<repository>"+r.ring.take(r.current)+r.ring.take(r.revocation)+"</repository>")
		r.finds(checkRing, "nested-ring", "dpctl migrate")
		r.moveAway(move)
	},
	"lift what was appended inside a key": func(r repair) {
		r.ring.edit(r.revoked, `</key>`, r.ring.take(r.earlier)+r.ring.take(r.revocation)+r.ring.take(r.current)+`</key>`)
		r.finds(checkRing, "nested-ring", "dpctl migrate")
		r.moveAway(move)
	},
	"lift what .NET appended to a key file in a blob": rescueAKeyFileThatBecameTheBlob,
	"make a default key": func(r repair) {
		r.ring.edit(r.current, expiration, `<expirationDate>`+time.Now().Add(-time.Hour).UTC().Format(time.RFC3339))
		r.finds(checkRing, "no-default-key", "dpctl keys create --activation now")
		r.run("dpctl keys create --store $RING --activation now")
		r.isWhole(r.ring.dir)
	},
	"correct a future revocation": func(r repair) {
		r.ring.remove(r.revocation)
		r.revokeAllAt("all.xml", time.Now().AddDate(1, 0, -25))
		r.ring.remove(r.finds(checkRing, "future-revocation", "remove that revocation").Subject)
		r.run("dpctl keys revoke --store $RING --all-before " + time.Now().AddDate(0, 0, -25).UTC().Format(time.RFC3339))
		r.isWhole(r.ring.dir)
	},
	"save a file again": func(r repair) {
		r.ring.edit(r.revocation, `^\x{FEFF}?`, "\r\n")
		named := r.finds(checkRing, "file-breaks-dotnet", "plain UTF-8 with no declaration").Subject
		r.ring.write(named, r.ring.take(named))
		r.isWhole(r.ring.dir)
	},
	"correct an element": func(r repair) {
		r.ring.edit(r.revocation, ` id="(\w+)-(\w+)-(\w+)-(\w+)-(\w+)"`, ` id="{$1$2$3$4$5}"`)
		r.ring.edit(r.finds(checkRing, "element-breaks-dotnet", "correct that in place").Subject, `[{}]`, ``)
		r.isWhole(r.ring.dir)
	},
	"correct a key": func(r repair) {
		r.ring.edit(r.earlier, masterKey, "$0\u00a0")
		r.finds(checkRing, "key-breaks-dotnet", "correct that in the stored key")
		r.ring.edit(r.earlier, "\u00a0", ``)
		r.isWhole(r.ring.dir)
	},
	"delete a stray file": func(r repair) {
		r.ring.write("._"+r.current, "\x00\x05\x16\x07")
		r.ring.remove(r.finds(checkRing, "file-breaks-dotnet", "delete it").Subject)
		r.isWhole(r.ring.dir)
	},
	"rename a file": func(r repair) {
		r.ring.write("REVOKED.XML", r.ring.take(r.revocation))
		named := r.finds(checkRing, "file-skipped-by-dotnet", "rename it").Subject
		must.Succeed(r.t, os.Rename(filepath.Join(r.ring.dir, named), filepath.Join(r.ring.dir, "REVOKED.xml")))
		r.isWhole(r.ring.dir)
	},
}
