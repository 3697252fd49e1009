package check

import (
	"cmp"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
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

// sparingKeys is for a failure that does not show a key to be lost. It prefers
// the driver's own remedy.
func (r rule) sparingKeys(cause error) rule {
	r.remedy = cmp.Or(contract.Remedy(cause), r.remedy) + " Do not revoke or replace a key for this."
	return r
}

func failure(code, remedy string) rule { return rule{core.SeverityError, code, remedy} }
func risk(code, remedy string) rule    { return rule{core.SeverityWarning, code, remedy} }

// Scripts depend on the codes, so none may change.
var (
	badOptions  = failure(codes.BadOptions, "Correct the call.")
	undiagnosed = rule{core.SeverityUnknown, codes.DriverUnexamined, "Check again when it answers."}

	storeUnavailable   = failure(codes.StoreUnavailable, "Check the store's address, and that it is running. Do not start a new ring: this one may be intact.")
	storeDenied        = failure(codes.StoreDenied, "Check the credentials, and that this account may read the ring.")
	storeMisconfigured = failure(codes.StoreMisconfigured, "Check the store's URL, and that the store is set up to hold a ring.")
	storeDamaged       = failure(codes.StoreDamaged, "Copy the store as it is, since a backup may lack its newest keys and revocations. Then mend what the message names, or restore it.")

	emptyRing        = failure(codes.RingEmpty, "If there should be keys, check the store's address or restore a backup. For a new ring, run dpctl keys create.")
	unusableDefault  = failure(codes.DefaultKeyUnusable, "Follow the other finding about this key, and match the settings of an instance that can open it. Only if none can, dpctl keys create --activation now adds a key and leaves this one as it is.")
	futureRevocation = failure(codes.FutureRevocation, "If the date is a mistake, remove that revocation from the store by hand, and revoke again with the right one.")

	plaintextKey    = risk(codes.PlaintextKey, "Move the ring with dpctl migrate --encryptor, or give --allow-plaintext if the store itself is protected.")
	plantedSecret   = risk(codes.PlaintextKey, "Find out who stored it, and remove it. Never migrate this ring without --authenticated-keys.")
	noDecryptor     = failure(codes.KeyNeedsDecryptor, "Give the decryptor for it, here (--decryptor) and in the application.")
	customDecryptor = failure(codes.KeyNeedsDecryptor, "Its decryptor is an application's own class, which no URL can name. It takes a core.XMLDecryptor written in Go.")
	unopenableKey   = failure(codes.KeyCannotBeOpened, "Give the decryptor that it needs (--decryptor), enable its vault key, or restore the key from a backup.")
	damagedKey      = failure(codes.KeyCannotBeOpened, "Restore the key from a backup.")
	unknownKeyType  = risk(codes.KeyUnknownType, "Only an application with the code for that type can use it. Leave it in the ring for that application.")

	unauthenticatedKey = failure(codes.KeyNotAuthenticated, "Find out who stored it. If it is yours, follow docs/authenticated-keys.md. "+
		"If not, revoke it by id, and never migrate without --authenticated-keys.")

	vaultUnavailable = failure(codes.VaultUnavailable, "Check again when the vault answers.")
	vaultDenied      = failure(codes.VaultDenied, "Let this identity wrap and unwrap with the vault key.")
	badDecryptor     = failure(codes.DecryptorMisconfigured, "Correct the decryptor's URL or settings, as the message says.")
	brokenEncryptor  = failure(codes.EncryptorFailed, "Mend or replace the encryptor before the next key is due.")
	noEncryptor      = risk(codes.NoEncryptor, "Give the encryptor, here and in the application. If another application makes the keys, check with that one's.")

	unnamedWrapper = risk(codes.WrappingKeyNotNamed,
		"Do not disable or delete it. Name it as a decryptor, or move the ring off it with dpctl migrate --encryptor.")
	unnamedCertificate = risk(codes.WrappingKeyNotNamed,
		"Keep that very certificate, and name it as a decryptor here and in .NET. Or move the ring off it with dpctl migrate --encryptor.")
	unnamedDPAPI = risk(codes.WrappingKeyNotNamed,
		"Keep this machine and this account until you have moved the ring with dpctl migrate --encryptor.")
	unversionedKid = risk(codes.VaultKeyUnversioned,
		"Give .NET applications the get permission on the vault key. Before it is rotated, move the ring with dpctl migrate --encryptor, which records the version.")

	dotNetKey  = risk(codes.KeyBreaksDotNet, "Keep a copy, then correct that in the stored key, or restore the key from a backup.")
	windowsKey = risk(codes.KeyNeedsWindows, "Keep the .NET applications that need its payloads on Windows.")

	elementRules = map[keyring.ProblemKind]rule{
		keyring.Unreadable: failure(codes.DamagedElement,
			"Restore it from a backup, or move it out of the store if it held no revocation and no key in use."),
		keyring.ConflictingKeys: failure(codes.ConflictingKey,
			"Find out which of the two opens your payloads, and move the other out of the store."),
		keyring.DuplicateKey: failure(codes.DuplicateKey,
			"Remove the extra copy, or move the ring with dpctl migrate, which stores it once."),
		keyring.SkippedKey: risk(codes.SkippedKey,
			"Restore it from a backup if payloads were made with it."),
		keyring.LocalTime: risk(codes.DateWithoutOffset,
			"Add Z or the offset to each of its dates."),
		keyring.NestedRing: failure(codes.NestedRing,
			"Do not delete it. Move the ring to a new store with dpctl migrate, which lifts out what is nested."),
	}
)
