package conformance_test

import (
	"strings"
	"testing"
	"testing/cryptotest"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
)

func TestReportedFlawsAreCaught(t *testing.T) {
	store := func(name string, newClient func(remoteDriver) remoteClient) flaw {
		return flaw{name: name, runSuite: func(t *testing.T) { conformance.InFakeTime{}.TestRepository(t, remoteStore(newClient)) }}
	}
	type encryptor = core.XMLEncryptorDecryptor
	envelope := func(name string, wrap func(envelopeDriver) encryptor) flaw {
		return flaw{name: name, runSuite: func(t *testing.T) {
			cryptotest.SetGlobalRandom(t, 1) // one flaw shows only with certain random bytes
			conformance.InFakeTime{}.TestEncryptor(t, envelopeEncryptors(wrap))
		}}
	}
	expectCaught(t,
		store("reads the reply to an abandoned call", func(d remoteDriver) remoteClient { return &unreadReply{remoteDriver: d} }).
			in("Hang", ""),
		store("stays in a transaction after a conflict", func(d remoteDriver) remoteClient { return &openTransaction{remoteDriver: d} }).
			in("Model", ""),
		store("commits the rows of a refused batch", func(d remoteDriver) remoteClient { return &leftoverRows{remoteDriver: d} }).
			in("ConditionalAppend", ""),
		store("joins a read that is under way", func(d remoteDriver) remoteClient { return &joinedRead{remoteDriver: d} }).
			in("OverlappingReads", "is missing"),
		store("reads under another caller's context", func(d remoteDriver) remoteClient { return &leadersContext{remoteDriver: d} }).
			in("CancelledNeighbour", "must not share a context"),
		store("retries with a spent body", func(d remoteDriver) remoteClient { return spentBody{d} }).
			in("LostReply", ""),
		store("takes any status but 412 for success", func(d remoteDriver) remoteClient { return onlyConflictsFail{d} }).
			in("Failure", ""),
		store("conflicts with its own retry", func(d remoteDriver) remoteClient { return conflictsWithItself{d} }).
			in("LostReply", ""),
		store("stops at an empty page", func(d remoteDriver) remoteClient { return stopsAtEmptyPage{d} }).
			in("ManyElements", "read 300 elements"),
		store("ignores unprocessed items", func(d remoteDriver) remoteClient { return unprocessedItems{d} }).
			in("LargeRing", "is missing"),
		store("takes 403 for an empty ring", func(d remoteDriver) remoteClient { return forbiddenIsMissing{d} }).
			in("Denied", ""),
		store("lists the ring next door", func(d remoteDriver) remoteClient { return siblingPrefix{d} }).
			in("EmptyStore", ""),
		store("pages by offset", func(d remoteDriver) remoteClient { return offsetPages{d} }).
			in("ManyElements", "even while others write"),
		store("leaks a cancelled connection", func(d remoteDriver) remoteClient { return leakyPool{d, make(chan struct{}, 10)} }).
			in("Interrupted", "must give back its connection"),
		envelope("drops a leading zero", func(d envelopeDriver) encryptor { return leadingZero{d} }).
			in("ManySecrets", "whatever its random bytes"),
		envelope("copies its input only to pad it", func(d envelopeDriver) encryptor { return copiesOnlyToPad{d} }).
			in("RoundTrip", "must not change the caller's buffer"),
		envelope("caches a time-out", func(d envelopeDriver) encryptor { return &cachesTimeout{envelopeDriver: d} }).
			in("Hang", "must work again"),
		envelope("unwraps with the newest version", func(d envelopeDriver) encryptor { return newestVersionOnly{d} }).
			in("FreshInstance", "a restart loses every key"),
		envelope("counts nonces from zero", func(d envelopeDriver) encryptor { return &countedNonce{envelopeDriver: d} }).
			in("FreshNonce", "needs a fresh nonce"),
	)
}

func TestTheSameDriversPassWithoutTheirFlaws(t *testing.T) {
	for _, summary := range []string{
		conformance.InFakeTime{}.TestRepository(t, remoteStore(func(d remoteDriver) remoteClient { return d })),
		conformance.InFakeTime{}.TestEncryptor(t, envelopeEncryptors(func(d envelopeDriver) core.XMLEncryptorDecryptor { return wipesOnFailure{d} })),
	} {
		if strings.Contains(summary, "only in part") || strings.Count(summary, "the factory gives no") != 1 { // the Proxy
			t.Errorf("the summary is %q", summary)
		}
	}
}
