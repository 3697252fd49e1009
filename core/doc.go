// Package core encrypts and authenticates small payloads under a key ring that
// rolls its own keys, in the format of ASP.NET Core Data Protection.
//
// [Open] loads a ring from an [XMLRepository] and returns a [Provider], which
// keeps it fresh in the background. A [Protector] from the provider protects
// and unprotects for one chain of purposes; keep it and share it between
// goroutines. A [KeyManager] lists, creates and revokes keys.
//
// Most programs call Open in the package dataprotection, which picks the store
// by URL, and pass it this package's options. Authors of drivers implement
// [XMLRepository] or [XMLEncryptorDecryptor].
package core
