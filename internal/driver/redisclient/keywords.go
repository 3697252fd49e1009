package redisclient

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// A keyword is one name that a connection string may have.
type keyword struct {
	name   string
	secret bool
	check  func(value string) error
}

// keywords has all of StackExchange.Redis's, and ours. Each entry stands for
// several, and a slash comes before another spelling.
var keywords = []keyword{
	// These are honoured.
	{"password sentinelPassword/sentinel_password", true, isAnything},
	{"user sentinelUser/sentinel_username serviceName/master sslHost/tls_server_name sslProtocols defaults", false, isAnything},
	{"ssl cluster checkCertificateRevocation", false, isBoolean},
	{"defaultDatabase", false, isInteger},
	{"key tls_ca tls_cert tls_key", false, isNotEmpty},

	// These only tune the .NET client. Their values are checked where a slip,
	// such as a semicolon for a comma, would hide the setting after them.
	{"abortConnect allowAdmin highIntegrity resolveDns setlib tcpKeepAlive", false, isBoolean},
	{"asyncTimeout configCheckSeconds connectRetry connectTimeout keepAlive syncTimeout", false, isInteger},
	{`highPriorityThreads maintMovingEndpointType maintNotifications maintPostEventRelaxed maintRelaxedTimeout maintRelaxedWindowMax
		preserveAsyncOrder protocol responseTimeout sharedSubscriptionConnection topologyRefreshSeconds version writeBuffer`, false, isOneValue},
	{"channelPrefix configChannel name tiebreaker", false, isAnything},

	// These are refused, unless they are off.
	{"proxy", false, isOff("none", "0")},
	{"tunnel", false, isOff("")},
}

func findKeyword(name string, isCache bool) (keyword, bool) {
	if isCache && isAmong(name, "prefix") {
		return keyword{"prefix", false, isAnything}, true
	}
	for _, found := range keywords {
		for names := range strings.FieldsSeq(found.name) {
			if spellings := strings.Split(names, "/"); isAmong(name, spellings...) {
				found.name = spellings[0]
				return found, true
			}
		}
	}
	// $COMMAND renames or disables one, and its new name is its password. This
	// client can do without most.
	command, isCommand := strings.CutPrefix(strings.ToUpper(name), "$")
	if isCommand && isAmong(command, "AUTH", "CLUSTER", "EVAL", "LRANGE", "RPUSH", "SELECT", "SENTINEL") {
		return keyword{"$" + command, true, isOff("", command)}, true
	}
	return keyword{"$", true, isAnything}, isCommand
}

func isTrue(value string) bool { return isAmong(value, "true", "1", "yes", "on") }

func isAmong(value string, choices ...string) bool {
	return slices.ContainsFunc(choices, func(choice string) bool { return strings.EqualFold(value, choice) })
}

func require(holds bool, otherwise string) error {
	if holds {
		return nil
	}
	return errors.New(otherwise)
}

func isAnything(string) error { return nil }

func isBoolean(value string) error {
	return require(isTrue(value) || isAmong(value, "false", "0", "no", "off"), "must be true or false")
}

func isInteger(value string) error {
	_, err := strconv.ParseInt(value, 10, 32)
	return require(err == nil, "must be a whole number")
}

func isNotEmpty(value string) error { return require(value != "", "is empty") }

const swallowed = "has another setting in its value; put commas between settings"

func isOneValue(value string) error { return require(!strings.Contains(value, "="), swallowed) }

func isOff(spellings ...string) func(string) error {
	return func(value string) error {
		return require(isAmong(value, spellings...), "is not supported; remove it if the server can be reached without, or give your own client to redis.New")
	}
}

var innerSetting = lazy.Regexp(`[;&?\s](\$?\w+)\s*=`)

// swallowsASetting finds one in free text, after something other than a comma.
// It would have no effect, and messages would show it, password or not.
func swallowsASetting(value string, isCache bool) bool {
	return slices.ContainsFunc(innerSetting().FindAllStringSubmatch(value, -1), func(match []string) bool {
		_, known := findKeyword(match[1], isCache)
		return known
	})
}
