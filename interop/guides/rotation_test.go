package guides

import (
	"os"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
)

// A rotation goes from one certificate or vault key to another.
type rotation struct {
	old, next string
	// needed is how a check must name the old one while the ring needs it.
	needed string
	// discard destroys the old one.
	discard func()
}

func certificates(o *operator, old, next testcert.Pair) rotation {
	url := old.URL(o.t)
	return rotation{url, next.URL(o.t), old.Thumbprint(), func() { must.Succeed(o.t, os.Remove(strings.TrimPrefix(url, "cert:"))) }}
}

var rotations = map[string]func(*operator) rotation{
	"a new certificate": func(o *operator) rotation { return certificates(o, testcert.New(o.t), testcert.New(o.t)) },
	"a renewal on the same key": func(o *operator) rotation {
		old := testcert.New(o.t)
		return certificates(o, old, testcert.ForKey(o.t, old.Key, time.Now().AddDate(2, 0, 0)))
	},
	"another vault key": func(o *operator) rotation {
		vault := testvault.Start(o.t)
		vault.Rotate("next")
		disable := func() { vault.Set(testvault.Key, "", testvault.Attributes{Disabled: true}) }
		return rotation{vault.URL(testvault.Key), vault.URL("next"), "/keys/" + testvault.Key, disable}
	},
}

type rotationPage struct{ newKeys, wholeRing, beforeDiscarding section }

func followRotationPage(o *operator) {
	const newKeys, wholeRing, beforeDiscarding = "For new keys", "For the whole ring", "Before you discard the old one"
	sections := readPage(o.t, "rotating-a-certificate.md", map[string]int{newKeys: 3, wholeRing: 2, beforeDiscarding: 1})
	page := rotationPage{sections[newKeys], sections[wholeRing], sections[beforeDiscarding]}
	for name, start := range rotations {
		o.in(name+", for new keys", func(o *operator) { page.forNewKeys(o, start(o)) })
		o.in(name+", for the whole ring", func(o *operator) { page.forTheWholeRing(o, start(o)) })
	}
	o.in("a new version of a vault key", page.forANewVersion)
}

// begin has .NET make a ring under the old one, and returns a cookie.
func (r rotation) begin(o *operator) (ring, next, cookie string) {
	ring, next = o.newDirectory(), o.newDirectory()
	o.variables = map[string]string{"RING": ring, "NEW_RING": next}
	o.words = map[string]string{"cert:old.pfx": r.old, "cert:new.pfx": r.next}
	return ring, next, o.signIn(ring, "--encryptor", r.old)
}

func (p rotationPage) forNewKeys(o *operator, r rotation) {
	try, makeKey, revoke, check := p.newKeys[0], p.newKeys[1], p.newKeys[2], p.beforeDiscarding[0][0]
	ring, next, early := r.begin(o)
	o.variables["ID"] = onlyKeyIn(o, ring)

	o.run(try...)
	o.run(makeKey...)
	o.run(makeKey[0] + " --activation now") // rather than wait two days
	late := o.signIn(ring, "--encryptor", r.next, "--decryptor", r.old)
	o.reads(ring, accepted(early, late), r.old, r.next)
	o.fails(check, r.needed)

	o.run(revoke...)
	o.run(check)
	r.discard()
	o.reads(ring, accepted(late).butNot(early), r.next)

	// The revoked key, which nothing may open any more, does not hold up a later move.
	o.words["cert:old.pfx"] = r.next
	o.run(p.wholeRing[0]...)
	o.reads(next, accepted(late).butNot(early), r.next)
}

func (p rotationPage) forTheWholeRing(o *operator, r rotation) {
	move, goBack, check := p.wholeRing[0], p.wholeRing[1], p.beforeDiscarding[0][0]
	ring, next, early := r.begin(o)
	o.fails(check, r.needed)
	if strings.HasPrefix(r.old, "cert:") { // the check is right
		o.reads(ring, accepted().butNot(early), r.next)
	}

	o.run(move...)
	o.run("dpctl keys create --store env:NEW_RING --encryptor cert:new.pfx --activation now")
	cookies := accepted(early, o.signIn(next, "--encryptor", r.next))
	o.run(goBack...)
	o.reads(ring, cookies, r.old)

	o.run(move...)
	must.Succeed(o.t, os.RemoveAll(ring))
	o.variables["RING"] = next
	o.run(check)
	r.discard()
	o.reads(next, cookies, r.next)
}

// The page says to keep the earlier versions, or to move the whole ring.
func (p rotationPage) forANewVersion(o *operator) {
	vault := testvault.Start(o.t)
	earlier, key := vault.Rotate(testvault.Key), vault.URL(testvault.Key)
	ring, next, early := rotation{old: key, next: key}.begin(o)
	vault.Rotate(testvault.Key)
	o.reads(ring, accepted(early), key)

	o.run(p.wholeRing[0]...)
	vault.Set(testvault.Key, earlier, testvault.Attributes{Disabled: true})
	o.reads(next, accepted(early), key)
	o.reads(ring, accepted().butNot(early), key)
}

func onlyKeyIn(o *operator, dir string) string {
	files := filesIn(o, dir, "key-*.xml")
	if len(files) != 1 {
		o.t.Fatalf("want one key in %v", files)
	}
	return idIn(files[0])
}
