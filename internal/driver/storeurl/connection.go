package storeurl

import (
	"regexp"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

var (
	plainPath = lazy.Regexp(`^(?i:\.{0,2}[/\\]|[a-z]:[/\\]|file:)`)

	// Two settings in a row, or one that says where a server is or who signs in to it.
	settingList = lazy.Regexp(`^[\w ]+=[^;]*;\s*[\w ]+=`)
	sqlSetting  = anySetting(`host|server|data ?source|filename|addr|address|network address|database|dbname|initial catalog|user ?(id|name)|uid|psw|pwd|password`)

	blobSetting = anySetting(`UseDevelopmentStorage|DefaultEndpointsProtocol|AccountName|AccountKey|BlobEndpoint|ContainerName|SharedAccessSignature`)
	redisString = lazy.Regexp(`(?i)^[^;/\\=]*,\s*\$?\w+\s*=|` +
		`^(password|user|ssl\w*|abortConnect|allowAdmin|serviceName|defaultDatabase|connectRetry|\w+Timeout)\s*=[^;]*,[^;]*$|` +
		`^[^;/\\=]+:[0-9]+\s*(,|$)|` +
		`^[\w.-]+\.(redis(\.cache)?\.(windows\.net|azure\.net|chinacloudapi\.cn|usgovcloudapi\.net)|cache\.(azure\.net|amazonaws\.com))$`)

	// USER:PASSWORD@tcp(HOST)/DATABASE, as Go's MySQL driver takes it.
	goMySQLAddress  = lazy.Regexp(`^[^/\\:]*(:.*)?@(tcp|unix)\(`)
	goMySQLPassword = lazy.Regexp(`:(.*@(tcp|unix)\(.*)`)

	// What App Service leaves in a variable when it cannot fetch the value.
	unresolvedReference = lazy.Regexp(`(?i)^@Microsoft\.(KeyVault|AppConfiguration)\(`)

	// The first that matches names the client.
	sqlClients = []struct {
		prefix string
		sign   func() *regexp.Regexp
	}{
		{"sqlite:", lazy.Regexp(`(?i)=\s*['"]?([^;]*\.(db|db3|sqlite3?)|:memory:)['"]?\s*(;|$)|(^|;)\s*filename\s*=`)},
		{"mysql:", lazy.Regexp(`(?i)\bport\s*=\s*3306\b|AllowPublicKeyRetrieval|AllowUserVariables|\bcharset\s*=`)},
		{"postgres:", lazy.Regexp(`(?i)\bport\s*=\s*5432\b|(^|;)\s*(host|dbname|psw|search ?path|include error detail)\s*=`)},
		{"sqlserver:", lazy.Regexp(`(?i)trusted_connection|integrated security|initial catalog|trust ?server ?certificate|` +
			`\bencrypt\s*=|MultipleActiveResultSets|=\s*(tcp:|\(local)`)},
	}
)

// The = may also be that of a variable, whose name was pasted with its value.
func anySetting(names string) func() *regexp.Regexp {
	return lazy.Regexp(`(?i)(^|[;=])\s*(` + names + `)\s*=`)
}

// ConnectionAdvice says what to write in place of a .NET connection string that
// lacks its prefix, and quotes nothing of it. It returns "" for any other text,
// and for whatever starts as only a path does.
func ConnectionAdvice(text string) string {
	if plainPath().MatchString(text) {
		return ""
	}
	text = strings.Trim(text, " \t\r\n\"'\uFEFF")
	switch {
	case unresolvedReference().MatchString(text):
		return "it is a reference that App Service could not resolve, so check the app's access, or give the value itself"
	case goMySQLAddress().MatchString(text):
		return "write it as mysql://USER:PASSWORD@HOST/DATABASE"
	case blobSetting().MatchString(text):
		return "put it in $AZURE_STORAGE_CONNECTION_STRING, and name the store azblob://CONTAINER/BLOB"
	case redisString().MatchString(text):
		return "start it with redis:"
	case !sqlSetting().MatchString(text) && !settingList().MatchString(text):
		return ""
	}
	for _, client := range sqlClients {
		if client.sign().MatchString(text) {
			return "start it with " + client.prefix
		}
	}
	return "start it with postgres:, mysql:, sqlserver: or sqlite:, whichever it is for"
}

var secretSetting = lazy.Regexp(`(?i)(password|\bpwd|\bpsw|accountkey|sharedaccesssignature|\bsig)\s*=`)

// SecretTail returns all that follows the name of the first secret in a
// connection string. Where a secret ends depends on its client's rules for
// quoting, and on whether the writer kept to them.
func SecretTail(text string) string {
	if match := secretSetting().FindStringIndex(text); match != nil {
		return text[match[1]:]
	}
	if match := goMySQLPassword().FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return ""
}

var (
	connectionPrefixes = []string{"redis", "rediss", "postgres", "postgresql", "mysql", "sqlserver", "sqlite"}
	publicSettings     = lazy.Regexp(`^(?i:[^=@]*(host|server|port|data ?source|filename|database|initial catalog)\s*=)*[^=@]*`)
)

// redactConnection shows a connection string up to the first setting that may
// be a secret, as one with a misspelt name may.
func redactConnection(raw string) (redacted string, isConnection bool) {
	scheme := Scheme(raw)
	if scheme != "" && strings.HasPrefix(raw[len(scheme):], "://") {
		return "", false
	}
	address, _, _ := strings.Cut(raw, "?")
	prefixed := slices.Contains(connectionPrefixes, scheme) && strings.Contains(address, "=")
	if !prefixed && !secretSetting().MatchString(address) {
		return "", false
	}
	switch shown := publicSettings().FindString(raw); {
	case shown == raw:
		return raw, true
	case raw[len(shown)] == '@':
		return hidden, true
	default:
		return shown + "=" + hidden, true
	}
}
