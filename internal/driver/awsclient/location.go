package awsclient

import (
	"net/url"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// Servers is [contract.Location.Servers] for a client's BaseEndpoint. AWS's own
// endpoints, regional or private, all count as one server.
func Servers(endpoint *string) []string {
	u, err := url.Parse(aws.ToString(endpoint))
	if err != nil || u.Host == "" || strings.Contains(u.Host, ".amazonaws.com") {
		return []string{"aws"}
	}
	return []string{contract.Server(u.Hostname(), u.Port())}
}
