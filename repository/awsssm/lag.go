package awsssm

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ssm/types"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// A listing is eventually consistent, so it may show a write without the one
// before it: a key, say, without its revocation. AWS states no bound. A name that
// is still missing after listingLag is taken to have been deleted.
const (
	listingLag  = 5 * time.Second
	maxListings = 8 // with waits that add up to more than listingLag
)

var lagBackoff = wait.Backoff{First: 250 * time.Millisecond, Limit: 2 * time.Second}

// A sighting is a name that a write created, or found taken.
type sighting struct {
	name string
	at   time.Time
}

// listSettled lists again while a recent write is known to be missing.
func (p *parameters) listSettled(ctx context.Context) ([]types.Parameter, error) {
	for listings := 1; ; listings++ {
		var expected []string
		if seen := p.lastTaken.Load(); seen != nil && time.Since(seen.at) < listingLag {
			expected = append(expected, seen.name)
		}
		listed, began, err := p.listValues(ctx)
		if err != nil {
			return listed, err
		}
		names := p.namesOf(listed)
		for i, name := range names {
			if previous := awsclient.PreviousName(name); previous != "" && began.Sub(aws.ToTime(listed[i].LastModifiedDate)) < listingLag {
				expected = append(expected, previous)
			}
		}
		missing := slices.IndexFunc(expected, func(name string) bool { return !slices.Contains(names, name) })
		if missing < 0 {
			return listed, nil
		}
		if listings == maxListings || !wait.Sleep(ctx, lagBackoff.After(listings-1)) {
			return listed, fmt.Errorf("%w: %s was just written, and is not listed yet", cmp.Or(ctx.Err(), core.ErrUnavailable), p.path+expected[missing])
		}
	}
}
