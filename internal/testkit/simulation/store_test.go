package simulation

import (
	"encoding/xml"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// A store keeps its whole past, and what is true of each key in it. It reads
// elements with a parser of its own, so that it shares no fault with the library.
type store struct {
	world   *world
	writing sync.Mutex

	mu          sync.Mutex
	states      []state
	keys        []*storedKey
	revocations []*storedRevocation
	tampered    atomic.Bool // something was wiped or altered
	recentReads []time.Time
}

// admitsRead applies the world's quota, which all instances share.
func (s *store) admitsRead() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.world.readsPerSecond == 0 {
		return true
	}
	s.recentReads = slices.DeleteFunc(s.recentReads, func(t time.Time) bool { return time.Since(t) >= time.Second })
	if len(s.recentReads) == s.world.readsPerSecond {
		return false
	}
	s.recentReads = append(s.recentReads, time.Now())
	return true
}

// A state is the store's content from one time on.
type state struct {
	since    time.Time
	elements []core.Element
}

type storedKey struct {
	label                           string
	id                              core.KeyID
	created, activation, expiration time.Time
	certificate                     string
	stored                          time.Time
	lost                            bool      // at some time
	altered                         time.Time // when its material was last changed
	redated, reissued               bool      // its creation date, or its certificate, was changed
}

func (k *storedKey) String() string { return k.label }

func (k *storedKey) name() string { return "key-" + k.id.String() }

func (k *storedKey) intact() bool { return !k.lost && k.altered.IsZero() && !k.reissued }

type storedRevocation struct {
	name, id string
	before   time.Time
	stored   time.Time
	lost     bool
}

func (r *storedRevocation) covers(key *storedKey) bool {
	return r.id == key.id.String() || r.id == "*" && key.created.Before(r.before)
}

type parsedElement struct {
	XMLName    xml.Name
	ID         core.KeyID `xml:"id,attr"`
	Created    time.Time  `xml:"creationDate"`
	Activation time.Time  `xml:"activationDate"`
	Expiration time.Time  `xml:"expirationDate"`
	Revoked    time.Time  `xml:"revocationDate"`
	Target     struct {
		ID string `xml:"id,attr"`
	} `xml:"key"`
	Sealed sealed `xml:"descriptor>descriptor>encryptedSecret>sealed"`
}

func (in *instance) parse(element core.Element) (parsed parsedElement) {
	if err := xml.Unmarshal(element.XML, &parsed); err != nil {
		in.world.t.Errorf("%s wrote something unreadable: %v", in.name, err)
	}
	return parsed
}

// at returns the content as it was so long ago, and its version.
func (s *store) at(ago time.Duration) ([]core.Element, core.Version) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, state := range slices.Backward(s.states) {
		if !state.since.After(s.world.now().Add(-ago)) {
			return slices.Clone(state.elements), core.Version(fmt.Sprint(i + 1))
		}
	}
	return nil, "0"
}

func (s *store) version() core.Version {
	_, version := s.at(0)
	return version
}

func (s *store) changedAt() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.states) == 0 {
		return time.Time{}
	}
	return s.states[len(s.states)-1].since
}

func (s *store) holds(name string) bool {
	elements, _ := s.at(0)
	return slices.ContainsFunc(elements, func(e core.Element) bool { return e.Name == name })
}

// edit changes the content behind the providers' backs.
func (s *store) edit(change func([]core.Element) []core.Element) {
	elements, _ := s.at(0)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.states = append(s.states, state{s.world.now(), change(elements)})
}

// append takes an empty version for no condition.
func (s *store) append(writer *instance, version core.Version, added []core.Element) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if version != "" && version != s.version() {
		return core.ErrConflict
	}
	for _, element := range added {
		s.admit(writer, element)
		s.edit(func(elements []core.Element) []core.Element { return append(elements, element) })
	}
	return nil
}

func (s *store) admit(writer *instance, element core.Element) {
	w, parsed := s.world, writer.parse(element)
	if parsed.XMLName.Local == "revocation" {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.revocations = append(s.revocations, &storedRevocation{name: element.Name, id: parsed.Target.ID, before: parsed.Revoked, stored: w.now()})
		return
	}
	if known := s.key(parsed.ID); known != nil {
		w.require(noIDTwice, !s.holds(element.Name), "%s stored %v again", writer.name, known)
		w.note("%s restores %v", writer.name, known)
		return
	}
	w.checkKeyIsNeeded(writer)
	w.checkMaker(writer, parsed.Activation)
	s.mu.Lock()
	key := &storedKey{
		label: fmt.Sprintf("key %d", len(s.keys)+1), id: parsed.ID, certificate: parsed.Sealed.By, stored: w.now(),
		created: parsed.Created, activation: parsed.Activation, expiration: parsed.Expiration,
	}
	s.keys = append(s.keys, key)
	s.mu.Unlock()
	w.note("%s stores %v, active in %v", writer.name, key, key.activation.Sub(w.now()).Round(time.Second))
}

func (s *store) allKeys() []*storedKey {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.keys)
}

func (s *store) key(id core.KeyID) *storedKey {
	for _, key := range s.allKeys() {
		if key.id == id {
			return key
		}
	}
	return nil
}

// lastToActivate returns nil for a ring with no key.
func (s *store) lastToActivate() (last *storedKey) {
	for _, key := range s.allKeys() {
		if last == nil || !key.activation.Before(last.activation) {
			last = key
		}
	}
	return last
}

// revocation reports whether a key was ever revoked, and since when the store
// has plainly said so, which is zero if it does not.
func (s *store) revocation(key *storedKey) (ever bool, since time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, revocation := range s.revocations {
		if !revocation.covers(key) {
			continue
		}
		ever = true
		if since.IsZero() && !revocation.lost && (revocation.id != "*" || !key.redated) {
			since = revocation.stored
		}
	}
	return ever, since
}

func (s *store) everRevoked(key *storedKey) bool {
	ever, _ := s.revocation(key)
	return ever
}

// wipe removes the elements that are chosen.
func (s *store) wipe(chosen func(name string) bool) {
	s.edit(func(elements []core.Element) []core.Element {
		s.tampered.Store(true)
		for _, key := range s.keys {
			key.lost = key.lost || chosen(key.name())
		}
		for _, revocation := range s.revocations {
			revocation.lost = revocation.lost || chosen(revocation.name)
		}
		return slices.DeleteFunc(elements, func(e core.Element) bool { return chosen(e.Name) })
	})
}

// tamperWith records what is about to be done to a key.
func (s *store) tamperWith(record func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tampered.Store(true)
	record()
}

// rewrite changes the text of one key.
func (s *store) rewrite(key *storedKey, change func(xml []byte) []byte) {
	s.edit(func(elements []core.Element) []core.Element {
		for i, element := range elements {
			if element.Name == key.name() {
				elements[i].XML = change(slices.Clone(element.XML))
			}
		}
		return elements
	})
}
