package guides

import (
	"log/slog"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// alarmAfter starts a provider on the ring, which then suffers the harm. It
// wants the remedy in the provider's alarm, and no alarm once that is carried out.
func (r repair) alarmAfter(harm func(), remedy string, carryOut func()) {
	r.t.Helper()
	ctx := r.t.Context()
	provider, err := dataprotection.Open(ctx, r.ring.dir, core.WithLogger(slog.New(slog.DiscardHandler)))
	must.Succeed(r.t, err)
	defer provider.Close()
	alarmBecomes := func(wanted func(error) bool) {
		r.t.Helper()
		for deadline := time.Now().Add(time.Minute); !wanted(provider.Status().Err); time.Sleep(10 * time.Millisecond) {
			if err := provider.Refresh(ctx); time.Now().After(deadline) {
				r.t.Fatalf("the alarm stays %v, after the refresh %v", provider.Status().Err, err)
			}
		}
	}

	harm()
	alarmBecomes(func(alarm error) bool { return alarm != nil && strings.Contains(alarm.Error(), remedy) })
	carryOut()
	alarmBecomes(func(alarm error) bool { return alarm == nil })
	r.isWhole(r.ring.dir)
}

var alarmRemedies = map[string]func(repair){
	"restore a key that was altered": func(r repair) {
		r.alarmAfter(func() { r.ring.edit(r.current, masterKey, `<value>AAAAAAAA`) },
			"restore it from a backup", func() { r.restore(r.ring, r.current) })
	},
	"revoke a key that was redated": func(r repair) {
		r.ring.remove(r.revocation)
		r.revokeAllAt("all.xml", time.Now().AddDate(0, 0, -25))
		r.alarmAfter(func() {
			r.ring.edit(r.revoked, `<creationDate>[^<]+`, `<creationDate>`+time.Now().UTC().Format(time.RFC3339))
		},
			"revoke it by id", func() { r.run("dpctl keys revoke --store $RING --id " + idIn(r.revoked)) })
	},
}
