package sql

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestSilentHostWithSeveralAddressesIsPassedOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := must.Get(pgx.ParseConfig("host=silent,next user=app sslmode=prefer connect_timeout=15"))
		config.LookupFunc = func(_ context.Context, host string) ([]string, error) {
			return []string{host + "-v6", host + "-v4"}, nil
		}
		reached := errors.New("the next host was reached in time")
		config.DialFunc = func(ctx context.Context, _, address string) (net.Conn, error) {
			if strings.HasPrefix(address, "next") && ctx.Err() == nil {
				return nil, reached
			}
			<-ctx.Done()
			return nil, ctx.Err()
		}
		var s source
		s.addEachHost(*config, nil)
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		start := time.Now()
		if _, err := firstToAnswer(s.connectors)(ctx); !errors.Is(err, reached) || time.Since(start) != 5*time.Second {
			t.Errorf("after %v: %v", time.Since(start), err)
		}
	})
}
