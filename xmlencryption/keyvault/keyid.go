package keyvault

import (
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// A keyID names a key, or one version of it. Its parts have only characters
// that mean nothing in a URL, so a stored id cannot choose a request's path.
type keyID struct {
	host          string // in lower case, with the port unless that is 443
	name, version string
}

const keyIDForm = "HOST/keys/NAME[/VERSION], where NAME has only letters, digits and hyphens, and VERSION is 32 hexadecimal digits"

var keyIDPattern = lazy.Regexp(
	`^https://([0-9A-Za-z.-]{1,253}(?::[0-9]{1,5})?)/keys/([0-9A-Za-z-]{1,127})(?:/([0-9A-Fa-f]{32}))?/?$`)

func parseKeyID(text string) (id keyID, ok bool) {
	match := keyIDPattern().FindStringSubmatch(text)
	if match == nil {
		return keyID{}, false
	}
	return keyID{host: strings.TrimSuffix(strings.ToLower(match[1]), ":443"), name: match[2], version: match[3]}, true
}

func (id keyID) vaultURL() string { return "https://" + id.host }

func (id keyID) String() string {
	return strings.TrimSuffix(id.vaultURL()+"/keys/"+id.name+"/"+id.version, "/")
}

// names reports whether whoever gave this id has the stored one in mind. With
// no version, an id stands for every version. It ignores case, as the vault does.
func (id keyID) names(stored keyID) bool {
	return id.host == stored.host && strings.EqualFold(id.name, stored.name) &&
		(id.version == "" || stored.version == "" || strings.EqualFold(id.version, stored.version))
}
