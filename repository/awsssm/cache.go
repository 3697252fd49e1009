package awsssm

import (
	"context"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ssm/types"
)

// A write is one value of one parameter. A parameter that is deleted and made
// again starts at version 1, so the time counts too.
type write struct {
	name              string
	version, modified int64
}

func writeOf(p types.Parameter) write {
	return write{aws.ToString(p.Name), p.Version, aws.ToTime(p.LastModifiedDate).UnixMicro()}
}

// listValues is list with decryption, but an unchanged ring costs no call to
// KMS, which Parameter Store makes for every value that it decrypts. A changed
// ring is listed again as a whole, because the role need not allow GetParameter.
func (p *parameters) listValues(ctx context.Context) ([]types.Parameter, time.Time, error) {
	if known, _ := p.values.Load().(map[write]*string); len(known) > 0 {
		listed, began, err := p.list(ctx, false)
		for i, parameter := range listed {
			listed[i].Value = known[writeOf(parameter)]
		}
		if !slices.ContainsFunc(listed, func(p types.Parameter) bool { return p.Value == nil }) {
			return listed, began, err
		}
	}
	listed, began, err := p.list(ctx, true)
	// After a failure nothing is kept, so that the next read needs the quota for one listing, not two.
	values := map[write]*string{}
	if err == nil {
		for _, parameter := range listed {
			values[writeOf(parameter)] = parameter.Value
		}
	}
	p.values.Store(values)
	return listed, began, err
}
