// Package codes is the one list of the codes that findings carry. Scripts depend
// on them, so none may change. Each stands in a table of the manual, which says
// what it means, and a test holds the two against each other.
package codes

// The codes in docs/check.md.
const (
	StoreUnavailable       = "store-unavailable"
	StoreDenied            = "store-denied"
	StoreMisconfigured     = "store-misconfigured"
	StoreDamaged           = "store-damaged"
	RingEmpty              = "ring-empty"
	DamagedElement         = "damaged-element"
	ConflictingKey         = "conflicting-key"
	DuplicateKey           = "duplicate-key"
	NestedRing             = "nested-ring"
	FutureRevocation       = "future-revocation"
	SkippedKey             = "skipped-key"
	DateWithoutOffset      = "date-without-offset"
	NoDefaultKey           = "no-default-key"
	DefaultKeyUnusable     = "default-key-unusable"
	KeyNeedsDecryptor      = "key-needs-decryptor"
	KeyCannotBeOpened      = "key-cannot-be-opened"
	KeyNotAuthenticated    = "key-not-authenticated"
	NoSuccessor            = "no-successor"
	KeyUnknownType         = "key-unknown-type"
	PlaintextKey           = "plaintext-key"
	FileBreaksDotNet       = "file-breaks-dotnet"
	BlobBreaksDotNet       = "azblob-breaks-dotnet"
	RegistryBreaksDotNet   = "registry-breaks-dotnet"
	ElementBreaksDotNet    = "element-breaks-dotnet"
	KeyBreaksDotNet        = "key-breaks-dotnet"
	KeyNeedsWindows        = "key-needs-windows"
	WrappingKeyNotNamed    = "wrapping-key-not-named"
	VaultKeyUnversioned    = "vault-key-unversioned"
	NoEncryptor            = "no-encryptor"
	VaultUnavailable       = "vault-unavailable"
	VaultDenied            = "vault-denied"
	DecryptorMisconfigured = "decryptor-misconfigured"
	EncryptorFailed        = "encryptor-failed"
	BadOptions             = "bad-options"
	DriverUnexamined       = "driver-unexamined"
)

// The codes in docs/encryption/certificate.md.
const (
	CertificateExpired  = "certificate-expired"
	CertificateExpiring = "certificate-expiring"
	CertificateWeakKey  = "certificate-weak-key"
)

// The codes in docs/encryption/key-vault.md.
const (
	KeyVaultKeyExpiring    = "keyvault-key-expiring"
	KeyVaultKeyExpired     = "keyvault-key-expired"
	KeyVaultKeyNotYetValid = "keyvault-key-not-yet-valid"
	KeyVaultKeyDisabled    = "keyvault-key-disabled"
	KeyVaultKeyUnsuitable  = "keyvault-key-unsuitable"
	KeyVaultMisconfigured  = "keyvault-misconfigured"
	KeyVaultKeyUnknown     = "keyvault-key-unknown"
)

// The codes in docs/encryption/kms.md.
const (
	KMSKeyNotFound        = "kms-key-not-found"
	KMSKeyDisabled        = "kms-key-disabled"
	KMSKeyPendingDeletion = "kms-key-pending-deletion"
	KMSKeyUnsuitable      = "kms-key-unsuitable"
	KMSKeyExpiring        = "kms-key-expiring"
	KMSKeyUnknown         = "kms-key-unknown"
)

// The codes in docs/migration.md.
const (
	SameStore               = "same-store"
	DestinationInsideSource = "destination-inside-source"
	DestinationInMemory     = "destination-in-memory"
	KeyMismatch             = "key-mismatch"
	Incomparable            = "incomparable"
	PlaintextRefused        = "plaintext-refused"
	ElementTooLarge         = "element-too-large"
	BreaksDotNet            = "breaks-dotnet"
	VerificationFailed      = "verification-failed"
	DefaultKeyChanges       = "default-key-changes"
	NewKeyDiffers           = "new-key-differs"
	RevokedBySource         = "revoked-by-source"
	RevokedByDestination    = "revoked-by-destination"
	RevocationTakesEffect   = "revocation-takes-effect"
	RevokedKeyNotOpened     = "revoked-key-not-opened"
	SecretLeftAsItIs        = "secret-left-as-it-is"
	NotReEncrypted          = "not-re-encrypted"
	EncryptedDifferently    = "encrypted-differently"
	DiffersForDotNet        = "differs-for-dotnet"
	TiedToDPAPI             = "tied-to-dpapi"
	NoConditionalAppend     = "no-conditional-append"
)

// The codes in docs/stores/azure-blob.md.
const (
	BlobNoContainer      = "azblob-no-container"
	BlobKeyFile          = "azblob-key-file"
	BlobSASExpired       = "azblob-sas-expired"
	BlobSASExpiring      = "azblob-sas-expiring"
	BlobSASReadOnly      = "azblob-sas-read-only"
	BlobSASExpiryUnknown = "azblob-sas-expiry-unknown"
	BlobContainerUnknown = "azblob-container-unknown"
)

// The codes in docs/stores/files.md.
const (
	FileSkippedByDotNet    = "file-skipped-by-dotnet"
	FileContainerLayer     = "file-container-layer"
	FileReadableByOthers   = "file-readable-by-others"
	FileWritableByOthers   = "file-writable-by-others"
	FileDirectoryWritable  = "file-directory-writable"
	FileNotShared          = "file-not-shared"
	FileDirectoryMissing   = "file-directory-missing"
	FilePermissionsUnknown = "file-permissions-unknown"
)

// The codes in docs/stores/parameter-store.md.
const (
	SSMSkippedByDotNet   = "ssm-skipped-by-dotnet"
	SSMNotSecureString   = "ssm-not-secure-string"
	SSMTierTooSmall      = "ssm-tier-too-small"
	SSMParametersUnknown = "ssm-parameters-unknown"
)

// The codes in docs/stores/redis.md.
const (
	RedisNoPersistence      = "redis-no-persistence"
	RedisEviction           = "redis-eviction"
	RedisTTL                = "redis-ttl"
	RedisPersistenceUnknown = "redis-persistence-unknown"
	RedisEvictionUnknown    = "redis-eviction-unknown"
	RedisTTLUnknown         = "redis-ttl-unknown"
)

// The codes in docs/stores/registry.md.
const (
	RegistryKeyMissing       = "registry-key-missing"
	RegistryReadableByOthers = "registry-readable-by-others"
	RegistryWritableByOthers = "registry-writable-by-others"
	RegistryValueSkipped     = "registry-value-skipped"
	RegistryUnexamined       = "registry-unexamined"
)

// The codes in docs/stores/s3.md.
const (
	S3NoBucket                 = "s3-no-bucket"
	S3WrongEncoding            = "s3-wrong-encoding"
	S3PrefixWithoutSlash       = "s3-prefix-without-slash"
	S3NoConditionalWrites      = "s3-no-conditional-writes"
	S3ConditionalWritesUnknown = "s3-conditional-writes-unknown"
	S3ObjectsUnknown           = "s3-objects-unknown"
)

// The codes in docs/stores/sql.md.
const (
	SQLTableMissing     = "sql-table-missing"
	SQLColumnMissing    = "sql-column-missing"
	SQLIDNotGenerated   = "sql-id-not-generated"
	SQLColumnRequired   = "sql-column-required"
	SQLColumnTooShort   = "sql-column-too-short"
	SQLColumnNotUnicode = "sql-column-not-unicode"
	SQLRowSecurity      = "sql-row-security"
	SQLStandby          = "sql-standby"
	SQLNoLock           = "sql-no-lock"
	SQLFileReadable     = "sql-file-readable"
	SQLTableUnknown     = "sql-table-unknown"
)
