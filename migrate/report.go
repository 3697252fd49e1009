package migrate

import "github.com/dataprotection/dataprotection/core"

// A Report says what a run planned, wrote and verified. It holds no secret,
// and its text is safe to print on a terminal.
type Report struct {
	Plan   Plan `json:"plan"`
	DryRun bool `json:"dryRun"`
	// Written counts the elements that the destination accepted from this run.
	// A write that failed may have stored some more.
	Written int `json:"written"`
	// Verified means that the destination, read back, has everything in the
	// source, and that every key revoked in the source is revoked there. It is
	// false, with no error, after the warning same-store. Two names for one server
	// are not always recognised; see [Plan.MayBeOneStore].
	Verified bool `json:"verified"`
	// Keys has the verification's result for each key of the source.
	Keys []KeyResult `json:"keys"`
}

// A Plan says what becomes of each element of the source. In a [Report] it
// also covers what either store gained during the run.
type Plan struct {
	Source      string `json:"source"` // the stores, without their secrets
	Destination string `json:"destination"`
	// Steps has the revocations first, then the rest in the source's order.
	Steps []Step `json:"steps"`
	// DefaultKey is the destination's default key after the merge, if any.
	DefaultKey *core.KeyID `json:"defaultKey,omitempty"`
	// MayBeOneStore means that nothing in the stores shows them to be two, as
	// when there is nothing to write. That is as it should be on a rerun. On a
	// first run, refuse such a plan in [Options.OnPlan].
	MayBeOneStore bool `json:"mayBeOneStore,omitempty"`
	// Warnings do not stop a run.
	Warnings []core.Finding `json:"warnings"`
}

// Writes returns how many elements the plan adds to the destination.
func (p Plan) Writes() int {
	writes := 0
	for _, step := range p.Steps {
		if step.Action == ActionCopy || step.Action == ActionEncrypt || step.Action == ActionDecrypt {
			writes++
		}
	}
	return writes
}

// A Step is the plan for one element.
type Step struct {
	Name   string `json:"name"` // in the source
	Kind   Kind   `json:"kind"`
	Action Action `json:"action"`
	// Key is the key's id, or the id that a revocation names. It is nil for a
	// revocation of all keys, and for other elements.
	Key *core.KeyID `json:"key,omitempty"`
	// From and To say what a key is encrypted with in the source and in the
	// destination, like [core.Key.AtRest]. They are empty for plaintext.
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
}

// A Kind is what an element is.
type Kind string

// The kinds of element.
const (
	KindRevocation Kind = "revocation"
	KindKey        Kind = "key"
	KindOther      Kind = "other" // unknown, or a key with an unreadable id or date
)

// An Action is what is done with an element.
type Action string

// The actions. The first three write.
const (
	ActionCopy      Action = "copy"      // written as it is
	ActionEncrypt   Action = "encrypt"   // written with its secrets under the encryptor
	ActionDecrypt   Action = "decrypt"   // written with its secrets in the clear
	ActionPresent   Action = "present"   // the destination has it
	ActionDuplicate Action = "duplicate" // a copy of an earlier element of the source
	ActionRefused   Action = "refused"   // it stops the run; the [*Error] says why
)

// A KeyResult is what the verification found for one key.
type KeyResult struct {
	ID core.KeyID `json:"id"`
	// Opened means that a payload made with the source's key opened with the
	// destination's. Otherwise Reason says why not: the stored elements could
	// only be compared, or the destination revokes a key that the source does not.
	Opened bool   `json:"opened"`
	Reason string `json:"reason,omitempty"`
	// Revoked is the key's status in the destination. Applications there refuse
	// the payloads of a revoked key, even one that opened for the test.
	Revoked bool `json:"revoked"`
}

// Progress is how far one phase has got. Writing and verifying come round
// again if a store changes during the run.
type Progress struct {
	Phase Phase `json:"phase"`
	Done  int   `json:"done"`
	Total int   `json:"total"`
}

// A Phase is a part of a run.
type Phase string

// The phases, in order.
const (
	PhasePlan   Phase = "plan" // comparing, decrypting and encrypting
	PhaseWrite  Phase = "write"
	PhaseVerify Phase = "verify"
)
