package conformance_test

import (
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
)

func TestBrokenRepositoriesAreCaught(t *testing.T) {
	var flaws []flaw
	for _, row := range [][3]string{
		{"fails when empty", "EmptyStore", "must read as an empty ring"},
		{"keeps only the last", "ReadYourWrite", `"own-0", stored as "own-0", is missing`},
		{"stores twice", "ReadYourWrite", "came back twice"},
		{"serves stale reads", "SecondHandle", "no stale cache"},
		{"wipes on open", "SecondHandle", "opening a handle must keep what is stored"},
		{"drops comments", "RoundTrip", `"comments" came back altered`},
		{"drops namespaces", "RoundTrip", `"namespaces" came back altered`},
		{"collapses white space", "RoundTrip", `"white-space" came back altered`},
		{"loses astral characters", "ExactText", `"astral" came back altered`},
		{"composes accents", "ExactText", `"decomposed" came back altered`},
		{"drops invisible characters", "ExactText", `"invisible" came back altered`},
		{"decodes percent signs", "ExactText", `"templates" came back altered`},
		{"compares without case", "ExactText", `"twin-e", stored as "twin", is missing`},
		{"indexes a prefix", "ExactText", `"long-twin-1", stored as "twin", is missing`},
		{"refuses long names", "HostileNames", "a name is only a hint"},
		{"overwrites by shortened name", "HostileNames", "no name may hide or overwrite"},
		{"overwrites by name", "RepeatedNames", "never overwrite one of the same name"},
		{"overwrites by another case", "RepeatedNames", "never overwrite one of the same name"},
		{"keeps the caller's buffer", "NoAliasing", "must copy the caller's buffer"},
		{"lends its own buffers", "NoAliasing", "Elements must return copies"},
		{"truncates at its own limit", "Limits", "cut off"},
		{"declares more than it takes", "Limits", "must take what its Limits allow"},
		{"has limits that change", "Limits", "always give the same answer"},
		{"truncates at 64 KiB", "LargeElements", "cut off"},
		{"truncates just under 1 MiB", "LargeElements", "cut off"},
		{"splits characters between chunks", "LargeElements", "came back altered"},
		{"leaves the start of what it refuses", "LargeElements", "came back damaged"},
		{"reads one page", "ManyElements", "Elements read 1000 elements, want 1030"},
		{"reads one page in a snapshot", "ManyElements", "Snapshot read 1000 elements, want 1030"},
		{"cuts a batch at 100", "ManyElements", "read 100 elements, want 1030"},
		{"takes its version from the first page", "ManyElements", "must cover the whole of a large ring"},
		{"ends a listing at 4 MiB", "LargeRing", "several megabytes must come back whole"},
		{"ignores the context", "CancelledContext", "wraps context.Canceled"},
		{"ends a listing with its context", "Interrupted", "must fail or return the whole ring"},
		{"looks at its context only on entry", "Hang", "must return when its context ends"},
		{"heeds only a deadline", "Hang", "must return when its context ends"},
		{"holds a mutex while it waits", "Hang", "must return when its context ends"},
		{"falls back to its cache", "Hang", "the whole ring as it is now"},
		{"calls a time-out damage", "Hang", "says the trouble will last"},
		{"returns empty on failure", "Failure", "Elements reported success on a failing store"},
		{"swallows write errors", "Failure", "Store reported success on a failing store"},
		{"reports only the first failure", "Failure", "reported success on a failing store"},
		{"quotes the element in errors", "Failure", "must not quote the XML"},
		{"shows its password in errors", "Failure", "must not show a credential"},
		{"ends a listing at its own time-out", "Failure", "Elements reported success on a failing store"},
		{"ends a page at its own time-out", "CutListing", "fails part-way must give an error"},
		{"reads one page of 1,024", "ManyElements", "read 1024 elements, want 1030"},
		{"never reads an acknowledgement", "RefusedWrite", "must wait for the store's answer"},
		{"calls a refusal a conflict", "RefusedWrite", "a conflict for a write that the store refused"},
		{"hides a denial", "Denied", "wraps core.ErrDenied"},
		{"retries blindly", "LostReply", "came back twice"},
		{"conflicts with its own retry", "LostReply", "StoreIfUnchanged said that it had stored nothing"},
		{"calls a lost reply throttling", "LostReply", "Store said that it had stored nothing"},
		{"skips other programs' entries", "ForeignEntry", "must be read and kept"},
		{"calls damage an outage", "DamagedEntry", "must wrap core.ErrDamaged"},
		{"removes damage as it writes", "DamagedEntry", "must not remove or mend"},
		{"skips what does not start like XML", "GarbledEntry", "may be a revocation"},
		{"shows its password in its name", "Description", "String must show no credential"},
		{"drops a write under contention", "ConcurrentWriters", "must not lose each other's elements"},
		{"shows half a write", "ConcurrentWriters", "a write must be atomic"},
		{"gives up under contention", "SharedHandle", "Store has no condition"},
		{"ignores the version", "ConditionalAppend", "must refuse it with core.ErrConflict"},
		{"stores the first of a batch", "ConditionalAppend", "the whole of a batch"},
		{"checks, then writes", "OneWinner", "want exactly one"},
		{"reports a conflict with part of a batch stored", "ContendedBatch", "with a conflict not at all"},
		{"remembers only its last few versions", "Model", "and no conflict"},
		{"reads its version after the listing", "ConcurrentModel", "version"},
		{"ignores the version at a cold start", "ColdStart", "must make one key"},
		{"drops revocations", "KeyLifeCycle", "a revocation must reach every instance"},
	} {
		// On the fake clock, a race that rests on a pause always happens.
		runSuite := func(t *testing.T) { conformance.InFakeTime{}.TestRepository(t, newFlawedStore(row[0])) }
		flaws = append(flaws, flaw{row[0], runSuite, row[1], row[2]})
	}
	expectCaught(t, flaws...)
}

// These go through the exported call, on the real clock.
func TestSilentLossIsCaught(t *testing.T) {
	named := func(name string) flaw { return flawedRepository(name, newFlawedStore(name)) }
	expectCaught(t,
		named("skips a malformed element").in("DamagedEntry", "may be a revocation"),
		named("loses all with its last handle").in("Reopen", "must outlast every handle"),
		named("ends a listing at 1 MB").in("LargeRing", "several megabytes must come back whole"),
		named("swallows the error of a second page").in("CutListing", "fails part-way must give an error"),
		named("stores twice"))
}
