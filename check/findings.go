package check

import (
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/keyring"
)

// A rule is all that is the same for every finding of one code.
type rule struct {
	severity core.Severity
	code     string
	remedy   string
}

func (r rule) about(subject, format string, args ...any) core.Finding {
	return core.Finding{Severity: r.severity, Code: r.code, Subject: subject, Message: fmt.Sprintf(format, args...), Remedy: r.remedy}
}

func failure(code, remedy string) rule { return rule{core.SeverityError, code, remedy} }
func risk(code, remedy string) rule    { return rule{core.SeverityWarning, code, remedy} }

// Scripts depend on the codes, so none may change.
var (
	badOptions  = failure("bad-options", "Correct the call.")
	undiagnosed = rule{core.SeverityUnknown, "driver-unexamined", "Check again when it answers."}

	storeUnavailable   = failure("store-unavailable", "Check the store's address, and that it is running. Do not start a new ring: this one may be intact.")
	storeDenied        = failure("store-denied", "Check the credentials, and that this account may read the ring.")
	storeMisconfigured = failure("store-misconfigured", "Check the store's URL, and that the store is set up to hold a ring.")
	storeDamaged       = failure("store-damaged", "Restore the store from a backup.")

	emptyRing        = failure("ring-empty", "If there should be keys, check the store's address or restore a backup. For a new ring, run dpctl keys create.")
	noDefaultKey     = failure("no-default-key", "Start an application that may make keys, or run dpctl keys create --activation now.")
	unusableDefault  = failure("default-key-unusable", "Give the application what opens the key, or replace it with dpctl keys create --activation now.")
	noSuccessor      = risk("no-successor", "Check that an application may write to the store, or run dpctl keys create with that time as the activation.")
	futureRevocation = failure("future-revocation", "If the date is a mistake, remove that revocation from the store by hand, and revoke again with the right one.")

	plaintextKey   = risk("plaintext-key", "Move the ring with dpctl migrate --encryptor, or allow plaintext if the store itself is protected.")
	noDecryptor    = failure("key-needs-decryptor", "Give the decryptor for it, here and in the application.")
	unopenableKey  = failure("key-cannot-be-opened", "Give the decryptor that it needs, or restore the key from a backup. If its payloads may be lost, revoke it.")
	unknownKeyType = risk("key-unknown-type", "Only an application with the code for that type can use it. If no payload needs it, revoke it.")

	vaultUnavailable = failure("vault-unavailable", "Check again when the vault answers. Do not revoke or replace a key for this.")
	vaultDenied      = failure("vault-denied", "Let this identity wrap and unwrap with the vault key. Do not revoke or replace a key for this.")
	brokenEncryptor  = failure("encryptor-failed", "Mend or replace the encryptor before the next key is due.")

	elementRules = map[keyring.ProblemKind]rule{
		keyring.Unreadable: failure(string(keyring.Unreadable),
			"Restore it from a backup, or move it out of the store if it held no revocation and no key in use."),
		keyring.ConflictingKeys: failure(string(keyring.ConflictingKeys),
			"Find out which of the two opens your payloads, and move the other out of the store."),
		keyring.DuplicateKey: failure(string(keyring.DuplicateKey),
			"Remove the extra copy, or move the ring with dpctl migrate, which stores it once."),
		keyring.SkippedKey: risk(string(keyring.SkippedKey),
			"Restore it from a backup if payloads were made with it."),
		keyring.LocalTime: risk(string(keyring.LocalTime),
			"Add Z or the offset to each of its dates."),
		keyring.NestedRing: failure(string(keyring.NestedRing),
			"Upload it as a blob and use dpctl migrate from there, then move it out of this store."),
	}
)
