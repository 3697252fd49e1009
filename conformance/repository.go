package conformance

import (
	"cmp"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// A Store is one new, empty store, such as a directory or a table.
//
// Only Open is needed. Each of the other functions is a hook that makes the
// store go wrong in one way, and the case that needs it is skipped if it is nil.
// A hook acts on the handles that are already open, and is called on the case's
// goroutine, so it may call t.Fatal.
type Store struct {
	// Open returns a further handle on the store, as another process would
	// get. Up to Concurrency + 2 are open at once. One that is an io.Closer is
	// closed by the end of its case.
	Open func() (core.XMLRepository, error)

	// Break makes every later read and write fail, by cutting the connection,
	// say. It need not be undone.
	Break func()

	// Deny takes away the right to read and to write. It need not be undone.
	Deny func()

	// Plant adds an entry with these bytes, as another program would, without
	// the driver's checks. They are ASCII, and need not be well-formed XML. The
	// store already holds an element.
	Plant func(entry []byte)

	// Hang makes the store answer no read and no write until resume is called.
	// It is called several times. Where only writes can be held up, as by a
	// lock, hold up those.
	Hang func() (resume func())

	// CutListing makes reading fail after a part of the store has been
	// delivered, as at a second page, until restore is called. The store then
	// holds RingSize elements, and at least 32 KiB. It is called anew before
	// each read.
	CutListing func() (restore func())

	// LoseReply lets the next write take effect, and makes it look to the
	// driver's client as if the connection had failed. marker is a run of
	// letters and digits in that write's XML, by which a proxy can tell the
	// request. lost reports whether a reply has been lost. It is called once
	// for each method that writes.
	LoseReply func(marker string) (lost func() bool)

	// Secrets are the passwords and tokens that the handles were given. No
	// error may show one, and neither may a handle's String method.
	Secrets []string

	// Timeout bounds one call, together with its waits for throttling. The
	// default is 5 minutes. On a store that throttles, a long case stops adding
	// elements after an eighth of it, and the summary says so.
	Timeout time.Duration

	// Reliable says that the store fails only when a hook makes it, or with an
	// error from [core.Throttled]. Otherwise any error that a provider would
	// retry is taken for throttling, and fails the case only if it lasts.
	Reliable bool

	// Concurrency is how many writers race, and how many connections in a row
	// the Proxy hangs at each turn. Make it more than your pool holds. The
	// default is 32, and the least 2.
	Concurrency int

	// RingSize is how many elements the largest ring has. The default is 1,030,
	// a few more than one page of most listings. Make it more than your page.
	// The store may refuse to grow once it holds 32 KiB.
	RingSize int

	// Seed picks the steps of the two random runs.
	Seed uint64

	// Proxy is what the handles connect through, if the store is a server. It
	// supplies those of Break, Hang, CutListing and LoseReply that are nil, and
	// lets SilentServer hang new connections, and CutListing leave a listing
	// without an answer for up to 12 seconds.
	Proxy *Proxy

	// RefuseWrites makes the store refuse every later write and still answer
	// reads, as one that is full or read-only does. It need not be undone.
	RefuseWrites func()
}

// TestRepository checks a repository driver. It calls newStore once for each
// case, with that case's t for clean-up, and ends by logging which cases were
// skipped or checked only in part.
//
// The cases of the conditional append are skipped if the driver is not a
// [core.ConditionalRepository]. Those of a [core.LimitedRepository] keep within
// its limits. Any other driver may refuse an element of more than 4,000 bytes,
// or a batch of more than 10, and any driver may refuse unusual text.
func TestRepository(t *testing.T, newStore func(t *testing.T) Store) {
	t.Helper()
	newSuite().testRepository(t, newStore)
}

var storeCases = []struct {
	name string
	run  func(storeCase)
}{
	{"EmptyStore", storeCase.emptyStore},
	{"ReadYourWrite", storeCase.readYourWrite},
	{"SecondHandle", storeCase.secondHandle},
	{"Reopen", storeCase.reopen},
	{"RoundTrip", storeCase.roundTrip},
	{"ExactText", storeCase.exactText},
	{"HostileNames", storeCase.hostileNames},
	{"RepeatedNames", storeCase.repeatedNames},
	{"NoAliasing", storeCase.noAliasing},
	{"Limits", storeCase.declaredLimits},
	{"LargeElements", storeCase.largeElements},
	{"ManyElements", storeCase.manyElements},
	{"LargeRing", storeCase.largeRing},
	{"CancelledContext", storeCase.cancelledContext},
	{"Interrupted", storeCase.interrupted},
	{"CancelledNeighbour", storeCase.cancelledNeighbour},
	{"Hang", storeCase.hang},
	{"SilentServer", storeCase.silentServer},
	{"Failure", storeCase.failure},
	{"Denied", storeCase.denied},
	{"RefusedWrite", storeCase.refusedWrite},
	{"CutListing", storeCase.cutListing},
	{"LostReply", storeCase.lostReply},
	{"ForeignEntry", storeCase.foreignEntry},
	{"DamagedEntry", storeCase.entryWithoutItsEnd},
	{"GarbledEntry", storeCase.entryWithoutItsStart},
	{"Description", storeCase.description},
	{"ConcurrentWriters", storeCase.concurrentWriters},
	{"SharedHandle", storeCase.sharedHandle},
	{"OverlappingReads", storeCase.overlappingReads},
	{"ConditionalAppend", storeCase.conditionalAppend},
	{"OneWinner", storeCase.oneWinner},
	{"ContendedBatch", storeCase.contendedBatch},
	{"Model", storeCase.model},
	{"ConcurrentModel", storeCase.concurrentModel},
	{"ColdStart", storeCase.coldStart},
	{"KeyLifeCycle", storeCase.keyLifeCycle},
}

func (s *suite) testRepository(t *testing.T, newStore func(t *testing.T) Store) {
	t.Helper()
	for _, entry := range storeCases {
		s.run(t, entry.name, func(c *testCase) {
			store := newStore(c.T)
			c.reliable = store.Reliable
			c.configure(store.Timeout, store.Secrets, cmp.Or(store.Concurrency, 32))
			if proxy := store.Proxy; proxy != nil {
				if store.Break == nil {
					store.Break = proxy.Break
				}
				if store.Hang == nil {
					store.Hang = proxy.Hang
				}
				if store.CutListing == nil {
					store.CutListing = proxy.CutListing
				}
				if store.LoseReply == nil {
					store.LoseReply = proxy.LoseReply
				}
			}
			entry.run(storeCase{c, store})
		})
	}
	s.report(t)
}
