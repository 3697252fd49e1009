package keyvault

import (
	"os"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/cloud"
)

// Where to sign in for the vaults and managed HSMs outside the public cloud, by
// their domains.
var authorities = map[string]string{
	"azure.cn":          cloud.AzureChina.ActiveDirectoryAuthorityHost,
	"usgovcloudapi.net": cloud.AzureGovernment.ActiveDirectoryAuthorityHost,
	"sovcloud-api.fr":   "https://login.sovcloud-identity.fr/",
	"sovcloud-api.de":   "https://login.sovcloud-identity.de/",
}

// cloudOf returns the cloud to sign in to for a vault. It goes by the host that
// was configured, and never by the authority that a server proposes. The zero
// value leaves the choice to AZURE_AUTHORITY_HOST, and is otherwise the public cloud.
func cloudOf(host string) (found cloud.Configuration) {
	host, _, _ = strings.Cut(host, ":")
	for domain, authority := range authorities {
		if strings.HasSuffix(host, "."+domain) && os.Getenv("AZURE_AUTHORITY_HOST") == "" {
			found.ActiveDirectoryAuthorityHost = authority
		}
	}
	return found
}
