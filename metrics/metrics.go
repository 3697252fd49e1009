// Package metrics reports a provider's [core.Status] as OpenTelemetry gauges.
package metrics

import (
	"context"
	"errors"
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

const scope = "github.com/dataprotection/dataprotection/metrics"

type gauge struct {
	name, unit, description string
	value                   float64
	omitted                 bool // there is nothing to report
}

// gaugesOf always returns the same gauges, in the same order.
func gaugesOf(s core.Status) []gauge {
	return []gauge{
		{"dataprotection.alarm", "{alarm}", "1 while something is wrong with the key ring", oneIf(s.Err != nil), false},
		{"dataprotection.ring.age", "s", "Time since the store was last read whole", s.RingAge.Seconds(), false},
		{"dataprotection.keys", "{key}", "Keys in the ring, revoked ones included", float64(s.Keys), false},
		{"dataprotection.keys.unusable", "{key}", "Unrevoked keys that could not be opened", float64(s.UnusableKeys), false},
		{"dataprotection.elements.lost", "{element}", "Keys and revocations that the store no longer holds", float64(s.LostElements), false},
		{"dataprotection.default_key.present", "{key}", "1 while there is a key to protect with", oneIf(s.DefaultKey != nil), s.UnprotectOnly},
		{"dataprotection.default_key.time_to_expiry", "s", "Time until the default key expires, negative afterwards", s.TimeToExpiry.Seconds(), s.DefaultKey == nil},
		{"dataprotection.next_key.present", "{key}", "1 while a successor is stored", oneIf(s.NextKey != nil), false},
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// Register reports the provider's status at each collection, which does no I/O,
// until the registration is ended or the provider is closed. Each gauge has the
// attributes dataprotection.store and dataprotection.application.
func Register(meters metric.MeterProvider, provider *core.Provider) (metric.Registration, error) {
	if meters == nil || provider == nil {
		return nil, contract.Misconfigured("the meter provider or the provider is nil")
	}
	meter, status := meters.Meter(scope), provider.Status()
	var instruments []metric.Observable
	for _, gauge := range gaugesOf(status) {
		instrument, err := meter.Float64ObservableGauge(gauge.name, metric.WithUnit(gauge.unit), metric.WithDescription(gauge.description))
		if err != nil {
			return nil, fmt.Errorf("cannot make the gauge %s: %w", gauge.name, err)
		}
		instruments = append(instruments, instrument)
	}
	attributes := metric.WithAttributes(
		attribute.String("dataprotection.store", status.Store),
		attribute.String("dataprotection.application", provider.ApplicationName()))

	return meter.RegisterCallback(func(_ context.Context, observer metric.Observer) error {
		if status := provider.Status(); !errors.Is(status.Err, core.ErrClosed) {
			for i, gauge := range gaugesOf(status) {
				if !gauge.omitted {
					observer.ObserveFloat64(instruments[i].(metric.Float64Observable), gauge.value, attributes)
				}
			}
		}
		return nil
	}, instruments...)
}
