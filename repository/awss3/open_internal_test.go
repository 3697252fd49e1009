package awss3

import (
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
)

// Opening makes no request, so nothing here reaches AWS.
func TestOnlyS3ItselfIsTrustedToHonourConditions(t *testing.T) {
	account := testaws.Unused(t)
	account.Setenv()
	for endpoint, want := range map[string]verdict{"": honoured, account.URL: untested} {
		t.Setenv("AWS_ENDPOINT_URL", endpoint)
		if got := must.Get(Open(t.Context(), "s3://shop")).bucket.conditions.Load(); got != want {
			t.Errorf("with the endpoint %q, got the verdict %d, want %d", endpoint, got, want)
		}
	}
}
