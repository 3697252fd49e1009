package sql

import (
	"crypto/fips140"
	"errors"
	"slices"

	"github.com/dataprotection/dataprotection/core"
)

// explainConnection judges an error that has no code of a server's. It goes by
// the text, because the SQL Server client keeps no more of a TLS error than that.
func explainConnection(d *dialect, err error) (remedy string, kind error) {
	switch text := err.Error(); {
	case containsAny(text, "x509: negative serial number"):
		return "give the server another certificate, or run with GODEBUG=x509negativeserial=1", core.ErrMisconfigured
	case containsAny(text, "x509: ", "tls: failed to verify certificate", "server certificate doesn't match"):
		return d.trustAdvice, core.ErrMisconfigured
	case containsAny(text, "tls: bad certificate", "tls: certificate required", "tls: unknown certificate",
		"tls: expired certificate", "tls: revoked certificate", "tls: unsupported certificate"):
		return "the server does not accept this client's certificate", core.ErrDenied
	case containsAny(text, "tls: protocol version not supported", "tls: server selected unsupported protocol version", "tls: handshake failure"):
		return "the server's versions or ciphers of TLS are not the client's, or it wants a client certificate", core.ErrMisconfigured
	case everyAttempt(err, "server refused TLS connection", "server does not support TLS", sqlServerCannotEncrypt, "does not look like a TLS handshake"):
		return "TLS is required, and the server does not offer it on this port", core.ErrMisconfigured
	case fips140.Enforced() && containsAny(text, "FIPS 140-only mode", "requires mysql native password"):
		return "GODEBUG=fips140=only forbids this way of signing in; give the account another, or run with fips140=on", core.ErrMisconfigured
	case containsAny(text, "provider krb5 not found"):
		return `add: import _ "github.com/microsoft/go-mssqldb/integratedauth/krb5"`, core.ErrMisconfigured
	case containsAny(text, "krb5-credcachefile does not exist", "TGT not found", "no valid existing session", "KDC_ERR_", "KRB_AP_ERR_"):
		return "this account needs a valid Kerberos ticket, as from kinit, or sign in with a user and a password", core.ErrDenied
	// OAuth's codes for a credential that is refused, which Azure's client quotes from Entra's reply.
	case containsAny(text, `"invalid_client"`, `"unauthorized_client"`, `"invalid_grant"`, `"invalid_request"`):
		return "Entra refuses this identity; check its tenant, its client id and its secret", core.ErrDenied
	case containsAny(text, "this user requires ", "authentication plugin is not supported", "authentication method requirement",
		"channel binding required", "no GSSAPI provider registered", "Invalid federated authentication type", "Must provide '",
		"parameter is required for ActiveDirectory", "federated authentication is not supported", "krb5 config", "krb5 client", "krb5-configfile", "krb5-keytabfile", "krb5-realm"):
		return "", core.ErrMisconfigured
	case containsAny(text, sqlServerCannotOpen):
		return "the database may be starting or failing over; if this lasts, check its name and the login's rights", core.ErrUnavailable
	}
	return "", core.ErrUnavailable
}

// everyAttempt is for a client that tries with TLS and without, or several hosts, and joins the errors.
func everyAttempt(err error, phrases ...string) bool {
	var joined interface{ Unwrap() []error }
	if errors.As(err, &joined) {
		return !slices.ContainsFunc(joined.Unwrap(), func(attempt error) bool { return !everyAttempt(attempt, phrases...) })
	}
	return containsAny(err.Error(), phrases...)
}
