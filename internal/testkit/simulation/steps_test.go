package simulation

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"regexp"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

const damagedName = "half a revocation"

var steps = []struct {
	name   string
	weight int
	take   func(*world)
}{
	{"wait", 22, (*world).wait},
	{"suspend", 12, (*world).suspend},
	{"freeze", 5, (*world).freeze},
	{"skew", 3, (*world).skew},
	{"fault", 16, (*world).breakALink},
	{"heal", 12, (*world).heal},
	{"revoke", 6, (*world).revoke},
	{"create", 4, (*world).create},
	{"restart", 4, (*world).restart},
	{"flood", 2, (*world).flood},
	{"tamper", 3, (*world).tamper},
	{"damage", 1, (*world).damage},
	{"refresh", 3, (*world).refresh},
	{"reprotect", 3, (*world).reprotect},
	{"methods", 1, (*world).useEveryMethod},
	{"guest", 1, (*world).visit},
	{"crowd", 2, (*world).rush},
	{"train", 2, (*world).stutter},
}

func (w *world) step() {
	total := 0
	for _, step := range steps {
		total += step.weight
	}
	choice := w.random.IntN(total)
	for _, step := range steps {
		if choice -= step.weight; choice < 0 {
			if !leftOut(step.name) {
				step.take(w)
			}
			return
		}
	}
}

func (w *world) wait() {
	d := w.upTo(pick(w, time.Second, w.interval, 3*w.interval, 3*w.interval))
	w.note("%v pass", d.Round(time.Millisecond))
	w.sleep(d)
}

// suspend lets time pass with every timer at a standstill.
func (w *world) suspend() {
	d := w.upTo(pick(w, 3*w.interval, day, w.lifetime, 2*w.lifetime))
	if last := w.store.lastToActivate(); last != nil && w.oneIn(2) {
		// Most goes wrong near a key's dates.
		date := pick(w, last.activation.Add(-2*day), last.activation, last.expiration.Add(-2*day), last.expiration.Add(-day), last.expiration)
		d = max(date.Sub(w.now())-5*time.Minute+w.upTo(10*time.Minute), time.Second)
	}
	if w.oneIn(4) {
		w.revoke()
	}
	w.note("every host is suspended for %v", d.Round(time.Second))
	w.suspended.Add(int64(d))
	for _, in := range w.instances {
		in.runningSince.Store(new(w.now()))
	}
}

func (w *world) freeze() {
	in := pick(w, w.instances...)
	w.note("%s is frozen", in.name)
	in.freeze()
	if w.oneIn(2) {
		w.revoke()
	}
	w.wait()
	w.note("%s thaws", in.name)
	in.thaw()
}

func (w *world) skew() {
	in, limit := pick(w, w.instances...), pick(w, 2*time.Minute, 2*time.Minute, 2*time.Minute, 10*day)
	skew := w.upTo(2*limit) - limit
	w.note("the clock of %s is off by %v", in.name, skew.Round(time.Second))
	in.setSkew(skew)
}

func (in *instance) setSkew(skew time.Duration) {
	moved := skew - time.Duration(in.skew.Swap(int64(skew)))
	in.clockMoved.Store(true)
	in.runningSince.Store(new(in.world.now()))
	in.clockSteadyFrom = later(in.clockSteadyFrom, in.world.now()).Add(min(moved.Abs(), 2*in.world.inTime()))
}

func (w *world) breakALink() {
	which, faults := w.random.IntN(5), []fault{refused, denied, throttled, slow, silent, deaf, panicking, lostReply}
	if which == 0 {
		faults = append(faults, lagging, lagging)
	}
	f, victims := pick(w, faults...), w.instances
	if !w.oneIn(3) {
		victims = []*instance{pick(w, victims...)}
	}
	for _, in := range victims {
		if l := in.links()[which]; !leftOut(string(f)) {
			w.note("the %s of %s are %s", l.name, in.name, f)
			l.set(f)
		}
	}
	w.sleep(10 * time.Millisecond)
}

func (w *world) heal() {
	in := pick(w, w.instances...)
	w.note("%s is healed", in.name)
	in.healAll()
	w.removeDamage()
	w.sleep(10 * time.Millisecond) // for the calls that hung to return
}

func (w *world) healEverything() {
	w.note("everything is healed")
	for _, in := range w.instances {
		in.healAll()
		if time.Duration(in.skew.Load()).Abs() > 2*time.Minute {
			in.setSkew(w.upTo(time.Minute))
		}
	}
	w.removeDamage()
	w.sleep(2 * w.settling())
}

func (w *world) recentKey() *storedKey {
	keys := w.store.allKeys()
	return pick(w, keys[max(0, len(keys)-3):]...)
}

func (w *world) revoke() {
	skew := w.upTo(4*time.Minute) - 2*time.Minute
	manager, key := w.keyManager(skew, ""), w.recentKey()
	var err error
	switch w.random.IntN(4) {
	case 0:
		w.note("all keys before now are revoked, on a clock that is off by %v", skew.Round(time.Second))
		err = manager.RevokeAllBefore(w.t.Context(), w.now().Add(skew), "")
	case 1:
		w.note("all keys are revoked, on a clock that is off by %v", skew.Round(time.Second))
		before := w.store.allKeys()
		err = manager.RevokeAll(w.t.Context(), "")
		for _, key := range before {
			if err == nil && !key.lost {
				w.require(revokeAllMeansAll, w.store.everRevoked(key), "%v is left", key)
			}
		}
	default:
		w.note("%v is revoked", key)
		err = manager.Revoke(w.t.Context(), key.id, "")
	}
	if err != nil && !errors.Is(err, core.ErrKeyNotFound) && !errors.Is(err, core.ErrDamaged) {
		w.t.Errorf("revoking: %v", err)
	}
}

func (w *world) create() {
	var certificate string
	if w.encrypted {
		certificate = pick(w, ourCertificate, ourCertificate, ourCertificate, foreignCertificate)
	}
	activation := w.now().Add(pick(w, 0, w.upTo(10*day)))
	w.note("a key is created by hand, under %q", certificate)
	_, err := w.keyManager(0, certificate).Create(w.t.Context(), core.KeySpec{Activation: activation, Expiration: activation.Add(w.lifetime)})
	if err != nil {
		w.require(createsUnlessDamaged, errors.Is(err, core.ErrDamaged), "%v", err)
	}
}

func (w *world) restart() {
	in := pick(w, w.instances...)
	in.stop()
	in.start()
}

func (w *world) flood() {
	in := pick(w, w.instances...)
	if in.life == nil || len(w.payloads) == 0 {
		return
	}
	w.note("%s gets invented key ids", in.name)
	for range 100 {
		in.presentUnknownKey(w.random.Uint64())
	}
}

// presentUnknownKey gives the same id for the same number.
func (in *instance) presentUnknownKey(number uint64) {
	forged := slices.Clone(in.world.payloads[0].sealed)
	binary.BigEndian.PutUint64(forged[4:], number)
	err := in.unprotect(forged)
	in.lastMiss = time.Now()
	in.world.require(refusesInventions, errors.Is(err, core.ErrKeyNotFound), "%s: %v", in.name, err)
}

var (
	creationDate = regexp.MustCompile(`<creationDate>\d+`)
	masterKey    = regexp.MustCompile(`<value>.{8}`)
	wrappedKey   = regexp.MustCompile(`>[A-Za-z0-9+/=]{100,}<`)
)

func (w *world) tamper() {
	s, key := w.store, w.recentKey()
	switch how := w.random.IntN(7); {
	case how == 0:
		w.note("the store is wiped")
		s.wipe(func(string) bool { return true })
	case how == 1:
		if elements, _ := s.at(0); len(elements) > 0 {
			victim := w.random.IntN(len(elements))
			w.note("element %d is removed", victim+1)
			s.wipe(func(name string) bool { return name == elements[victim].Name })
		}
	case how == 2:
		w.note("%v gets a later creation date", key)
		s.tamperWith(func() { key.redated = true })
		s.rewrite(key, func(xml []byte) []byte { return creationDate.ReplaceAll(xml, []byte("<creationDate>2400")) }) // a leap year too
	case how == 3 && key.certificate == ourCertificate:
		w.note("%v is put under another certificate", key)
		s.tamperWith(func() { key.reissued = true })
		s.rewrite(key, func(xml []byte) []byte {
			return bytes.Replace(xml, []byte(ourCertificate+`"`), []byte(foreignCertificate+`"`), 1)
		})
	case how == 4 && key.certificate != "":
		w.note("%v is wrapped anew", key)
		s.rewrite(key, func(xml []byte) []byte { return bytes.Replace(xml, []byte("</sealed>"), []byte("<salt/></sealed>"), 1) })
	case key.altered.IsZero():
		w.note("the master key of %v is altered", key)
		s.tamperWith(func() { key.altered = w.now() })
		s.rewrite(key, alterMasterKey)
	}
}

func alterMasterKey(xml []byte) []byte {
	alter := func(plain []byte) []byte { return masterKey.ReplaceAll(plain, []byte("<value>AAAAAAAA")) }
	return wrappedKey.ReplaceAllFunc(alter(xml), func(wrapped []byte) []byte {
		value, rest, _ := bytes.Cut(wrapped[1:], []byte("<"))
		plain, _ := base64.StdEncoding.DecodeString(string(value))
		return []byte(">" + base64.StdEncoding.EncodeToString(alter(plain)) + "<" + string(rest))
	})
}

func (w *world) damage() {
	w.note("a damaged element appears")
	w.damagedUntil = w.now().AddDate(100, 0, 0)
	w.store.edit(func(elements []core.Element) []core.Element {
		return append(elements, core.Element{Name: damagedName, XML: []byte("<revoc")})
	})
}

func (w *world) removeDamage() {
	if w.damagedUntil.Before(w.now()) {
		return
	}
	w.damagedUntil = w.now()
	w.store.edit(func(elements []core.Element) []core.Element {
		return slices.DeleteFunc(elements, func(e core.Element) bool { return e.Name == damagedName })
	})
}
