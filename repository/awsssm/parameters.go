package awsssm

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsmiddleware "github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/ssm"
	"github.com/aws/aws-sdk-go-v2/service/ssm/types"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/awsclient"
)

const pageSize = 10 // the most that AWS allows

// parameters makes the requests. It is an [awsclient.Names].
type parameters struct {
	client *ssm.Client
	path   string // with its trailing slash, as the policies written for .NET expect
	tier   types.ParameterTier
	kmsKey *string

	lastTaken atomic.Pointer[sighting]
	values    atomic.Value // a map[write]*string, which is never changed; see listValues
}

func sendOnce(options *ssm.Options) {
	options.Retryer, options.HTTPClient = aws.NopRetryer{}, awsclient.HTTPClient(options.HTTPClient)
}

// list returns the pages that it has read, even with an error, and when it
// began by the service's clock.
func (p *parameters) list(ctx context.Context, decrypt bool) (listed []types.Parameter, began time.Time, _ error) {
	var (
		call    = awsclient.Begin(ctx)
		request = awsclient.Request{Action: "ssm:GetParametersByPath", Resource: "parameter" + p.path}
		input   = ssm.GetParametersByPathInput{Path: &p.path, WithDecryption: &decrypt, MaxResults: aws.Int32(pageSize)}
		names   = map[string]bool{}
		tokens  = map[string]bool{}
	)
	for {
		page, err := awsclient.Send(call, request, p.client.GetParametersByPath, &input, sendOnce)
		if err != nil {
			return listed, began, err
		}
		if began.IsZero() {
			served, _ := awsmiddleware.GetServerTime(page.ResultMetadata)
			began = cmp.Or(served, time.Now())
		}
		token := aws.ToString(page.NextToken)
		// AWS sends an empty list, so any server that answers 200 is not an empty ring.
		if page.Parameters == nil && token == "" || tokens[token] {
			return listed, began, awsclient.Incomplete(request)
		}
		for _, parameter := range page.Parameters {
			if name := aws.ToString(parameter.Name); !names[name] { // a write may shift the pages
				names[name] = true
				listed = append(listed, parameter)
			}
		}
		if token == "" {
			return listed, began, nil
		}
		tokens[token], input.NextToken = true, &token
	}
}

func (p *parameters) namesOf(listed []types.Parameter) []string {
	names := make([]string, len(listed))
	for i, parameter := range listed {
		names[i] = strings.TrimPrefix(aws.ToString(parameter.Name), p.path)
	}
	return names
}

func (p *parameters) List(ctx context.Context) ([]string, error) {
	listed, _, err := p.list(ctx, false)
	return p.namesOf(listed), err
}

// Read lists, because the role need not allow GetParameter.
func (p *parameters) Read(ctx context.Context, name string) ([]byte, error) {
	listed, err := p.listSettled(ctx)
	if err != nil {
		return nil, err
	}
	for _, parameter := range listed {
		if aws.ToString(parameter.Name) == p.path+name {
			return []byte(aws.ToString(parameter.Value)), nil
		}
	}
	return nil, fmt.Errorf("%w: %s exists, but is not listed yet", core.ErrUnavailable, p.path+name)
}

func (p *parameters) Create(ctx context.Context, name string, element core.Element) error {
	request := awsclient.Request{Action: "ssm:PutParameter", Resource: "parameter" + p.path + name}
	reply, err := awsclient.Send(awsclient.Begin(ctx), request, p.client.PutParameter, &ssm.PutParameterInput{
		Name:        new(p.path + name),
		Description: new(strings.TrimSpace("ASP.NET Core Data Protection " + element.Name)),
		Value:       new(string(element.XML)),
		Type:        types.ParameterTypeSecureString,
		Tier:        p.tier,
		KeyId:       p.kmsKey,
		Overwrite:   new(false),
	}, sendOnce)
	switch {
	case awsclient.Answer(err).Code == "ParameterAlreadyExists":
		err = fmt.Errorf("%w: %w", awsclient.ErrTaken, err)
	case err != nil:
		return err
	case reply.Version == 0:
		return awsclient.Incomplete(request)
	}
	p.values.Store(map[write]*string{}) // the ring has changed, so no listing need find that out
	p.lastTaken.Store(&sighting{name, time.Now()})
	return err
}
