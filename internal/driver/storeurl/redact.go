package storeurl

import (
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/redact"
)

const hidden = redact.Hidden

// The values of all other parameters are hidden, since any might be a secret.
var publicParams = []string{"account", "create", "database", "id_column", "key", "master", "name_column", "naming", "schema", "sslmode", "table", "xml_column"}

// A connection string given by mistake has no scheme, and looks like a path.
var connectionSecret = lazy.Regexp(`(?i)\b(password|pwd|accountkey|sharedaccesssignature|sig)\s*=\s*[^;,&]+`)

// LooksLikeConnectionString reports whether text has a secret in the
// name=value form that .NET's clients take.
func LooksLikeConnectionString(text string) bool { return connectionSecret().MatchString(text) }

// Redact returns a URL with its password and parameter values hidden. It takes
// malformed URLs and connection strings too, and hides more when in doubt.
func Redact(raw string) string {
	if redacted, ok := redactConnection(raw); ok {
		return redacted
	}
	if Scheme(raw) == "" {
		return connectionSecret().ReplaceAllString(raw, "$1="+hidden)
	}
	if scheme, rest, ok := strings.Cut(raw, "://"); ok {
		if at := strings.LastIndex(rest, "@"); at >= 0 {
			if strings.Contains(rest[:at], "?") {
				return scheme + "://" + hidden // the @ may be in a password or in a parameter
			}
			credentials := hidden // alone, it is a password to some clients
			if user, _, ok := strings.Cut(rest[:at], ":"); ok {
				credentials = user + ":" + hidden
			}
			raw = scheme + "://" + credentials + rest[at:]
		}
	}
	address, query, hasQuery := strings.Cut(raw, "?")
	address = connectionSecret().ReplaceAllString(address, "$1="+hidden)
	if !hasQuery {
		return address
	}
	params := strings.Split(query, "&")
	for i, param := range params {
		if name, value, ok := strings.Cut(param, "="); !ok {
			params[i] = hidden
		} else if !slices.Contains(publicParams, name) || strings.Contains(value, ";") {
			params[i] = name + "=" + hidden
		}
	}
	return address + "?" + strings.Join(params, "&")
}
