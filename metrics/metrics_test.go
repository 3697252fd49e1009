package metrics_test

import (
	"log/slog"
	"maps"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/metrics"
	"github.com/dataprotection/dataprotection/repository/memory"
)

func wantGauges(t *testing.T, reader sdk.Reader, want map[string]float64) {
	t.Helper()
	var collected metricdata.ResourceMetrics
	must.Succeed(t, reader.Collect(t.Context(), &collected))
	got := map[string]float64{}
	for _, scope := range collected.ScopeMetrics {
		for _, m := range scope.Metrics {
			for _, point := range m.Data.(metricdata.Gauge[float64]).DataPoints {
				store, _ := point.Attributes.Value("dataprotection.store")
				application, _ := point.Attributes.Value("dataprotection.application")
				if store.AsString() != "memory:" || application.AsString() != "shop" {
					t.Errorf("%s has the attributes %v", m.Name, point.Attributes.ToSlice())
				}
				got[strings.TrimPrefix(m.Name, "dataprotection.")] = point.Value
			}
		}
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestGaugesFollowTheStatus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		provider, err := core.Open(t.Context(), memory.New(), core.WithApplicationName("shop"), core.WithLogger(slog.New(slog.DiscardHandler)))
		must.Succeed(t, err)
		defer provider.Close()
		reader := sdk.NewManualReader()
		_, err = metrics.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), provider)
		must.Succeed(t, err)

		_, err = provider.KeyManager().Create(t.Context(), core.KeySpec{})
		must.Succeed(t, err)
		time.Sleep(10 * time.Second)
		wantGauges(t, reader, map[string]float64{
			"alarm": 0, "ring.age": 10, "keys": 2, "keys.unusable": 0, "elements.lost": 0,
			"default_key.present": 1, "default_key.time_to_expiry": 90*24*3600 - 10, "next_key.present": 1,
		})

		must.Succeed(t, provider.KeyManager().DangerousRevokeAllBefore(t.Context(), time.Now().Add(time.Hour), ""))
		wantGauges(t, reader, map[string]float64{
			"alarm": 1, "ring.age": 0, "keys": 2, "keys.unusable": 0, "elements.lost": 0, "default_key.present": 0, "next_key.present": 0,
		})

		must.Succeed(t, provider.Close())
		wantGauges(t, reader, map[string]float64{})
	})
}
