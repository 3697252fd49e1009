package diagnosis

import (
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

func TestWindow(t *testing.T) {
	at := func(minutes int) time.Time { return time.Unix(int64(minutes)*60, 0) }
	for name, c := range map[string]struct{ created, activation, expiration, now, from, to int }{
		"expired":                {0, 100, 200, 300, 95, 200},
		"active":                 {0, 100, 200, 150, 95, 150},
		"active at once":         {100, 100, 200, 150, 100, 150},
		"not yet active":         {0, 100, 200, 50, 0, 50},
		"born expired":           {250, 100, 200, 300, 250, 300},
		"made by a skewed clock": {100, 100, 200, 99, 100, 100},
	} {
		from, to := Window(core.Key{Created: at(c.created), Activation: at(c.activation), Expiration: at(c.expiration)}, at(c.now))
		if !from.Equal(at(c.from)) || !to.Equal(at(c.to)) {
			t.Errorf("%s: got %d to %d", name, from.Unix()/60, to.Unix()/60)
		}
	}
}
