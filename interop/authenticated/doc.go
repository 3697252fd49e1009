// Package authenticated tests shared secrets and authenticated keys from end to
// end: each way to plant a key, against the provider, check and migrate; the
// steps of the manual, with dpctl; and the class library, with .NET.
package authenticated
