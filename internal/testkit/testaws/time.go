package testaws

import (
	"context"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// Patient is the option that keeps a slow machine from timing a driver out.
var Patient = core.WithDriverTimeout(timeout)

// ShortOfTime returns a context whose deadline is always a second away. A driver
// soon gives up on throttling, yet no request is cancelled on a slow machine.
func ShortOfTime(ctx context.Context) context.Context { return shortOfTime{ctx} }

type shortOfTime struct{ context.Context }

func (shortOfTime) Deadline() (time.Time, bool) { return time.Now().Add(time.Second), true }
