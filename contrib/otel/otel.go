// Package otel exports the statistics of caches to OpenTelemetry.
package otel

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"unicode/utf8"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/actorcache/actorcache"
)

// A Source is an [actorcache.Cache] of any type, or a redistier.Tier.
type Source interface {
	Stats() actorcache.Stats
}

// tierStats is redistier.TierStats. Importing that would bring in a Redis client.
type tierStats = struct{ RedisHits, RedisErrors, Invalidations, LoaderCalls, LoaderFailures uint64 }

type tier interface{ TierStats() tierStats }

type (
	stats = actorcache.Stats

	// A figure is one whole number among the statistics S.
	figure[S any] struct {
		name, unit, description string
		onlyGrows               bool
		value                   func(S) int64
	}
)

// An instrument has one description in a meter, so each must be true of tiers too.
var figures = []figure[stats]{
	{"hits", "{hit}", "Lookups that found a live entry.", true, func(s stats) int64 { return int64(s.Hits) }},
	{"misses", "{miss}", "Lookups that found no live entry.", true, func(s stats) int64 { return int64(s.Misses) }},
	{"evictions", "{entry}", "Live entries given up to keep a bound.", true, func(s stats) int64 { return int64(s.Evictions) }},
	{"expirations", "{entry}", "Entries that reached their deadline; for a tier, also fetches that found nothing.", true, func(s stats) int64 { return int64(s.Expirations) }},
	{"loads", "{load}", "Calls of a loader that have ended; for a tier, fetches from Redis.", true, func(s stats) int64 { return int64(s.Loads) }},
	{"load.failures", "{load}", "Calls of a loader that have failed; for a tier, failed fetches from Redis.", true, func(s stats) int64 { return int64(s.LoadFailures) }},
	{"entry.count", "{entry}", "Entries held.", false, func(s stats) int64 { return int64(s.Entries) }},
	{"entry.expiring", "{entry}", "Entries held that have a deadline.", false, func(s stats) int64 { return int64(s.Expiring) }},
	{"entry.limit", "{entry}", "Most entries that may be held; 0 is unbounded.", false, func(s stats) int64 { return int64(s.Capacity) }},
	{"weight", "{weight}", "Total weight of the entries held.", false, func(s stats) int64 { return s.Weight }},
	{"event.pending", "{event}", "Removals that wait for OnRemove.", false, func(s stats) int64 { return int64(s.PendingEvents) }},
	{"value.pinned", "{value}", "Values that are pinned, in the cache or not.", false, func(s stats) int64 { return int64(s.Pinned) }},
}

var tierFigures = []figure[tierStats]{
	{"tier.redis.hits", "{hit}", "Reads of a key that found its value in Redis.", true, func(s tierStats) int64 { return int64(s.RedisHits) }},
	{"tier.redis.errors", "{error}", "Exchanges that Redis refused or did not answer.", true, func(s tierStats) int64 { return int64(s.RedisErrors) }},
	{"tier.invalidations", "{invalidation}", "Keys that Redis reported as changed, flushes and lost connections.", true, func(s tierStats) int64 { return int64(s.Invalidations) }},
	{"tier.loader.calls", "{call}", "Calls of the user's loader.", true, func(s tierStats) int64 { return int64(s.LoaderCalls) }},
	{"tier.loader.failures", "{call}", "Calls of the user's loader that failed.", true, func(s tierStats) int64 { return int64(s.LoaderFailures) }},
}

const (
	scope   = "github.com/actorcache/actorcache/contrib/otel"
	prefix  = "actorcache."
	nameKey = prefix + "cache.name"
)

// Register has provider observe caches, each with its name as the attribute
// "actorcache.cache.name". A collection calls each cache's Stats once. A tier also gets
// instruments for its TierStats. Unregister ends that, and lets go of the caches.
//
// A collection whose context ends does not wait for a cache that is busy, as in a long Do.
//
// Register may be called again for a cache that is made later. It fails for a nil provider or
// Source, and for a name that is not UTF-8 or is already registered with this provider.
func Register(provider metric.MeterProvider, caches map[string]Source) (metric.Registration, error) {
	if isNil(provider) {
		return nil, errors.New("otel: the MeterProvider is nil")
	}
	sources := map[attribute.KeyValue]*watched{}
	for name, source := range caches {
		switch {
		case isNil(source):
			return nil, fmt.Errorf("otel: cache %q is nil", name)
		case !utf8.ValidString(name):
			return nil, fmt.Errorf("otel: the name %q is not UTF-8", name)
		}
		sources[attribute.String(nameKey, name)] = &watched{source: source}
	}

	meter := provider.Meter(scope)
	local, localErr := instrumentsOf(meter, figures)
	shared, sharedErr := instrumentsOf(meter, tierFigures)
	loadTime, err := meter.Float64ObservableCounter(prefix+"load.time", metric.WithUnit("s"),
		metric.WithDescription("Time spent in loaders; for a tier, in fetches from Redis."))
	if err := errors.Join(localErr, sharedErr, err); err != nil {
		return nil, fmt.Errorf("otel: %w", err)
	}
	all := []metric.Observable{loadTime}
	for _, instrument := range append(local, shared...) {
		all = append(all, instrument)
	}
	release, err := claimNames(provider, slices.Sorted(maps.Keys(caches)))
	if err != nil {
		return nil, err
	}
	callback, err := meter.RegisterCallback(func(ctx context.Context, o metric.Observer) (late error) {
		readings := map[attribute.KeyValue]*reading{}
		for name, w := range sources {
			readings[name] = w.read()
		}
		for name, r := range readings {
			if !r.wait(ctx) {
				late = errors.Join(late, fmt.Errorf("otel: cache %q is busy: %w", name.Value.AsString(), ctx.Err()))
				continue
			}
			named := metric.WithAttributes(name)
			observe(o, local, figures, r.stats, named)
			o.ObserveFloat64(loadTime, r.stats.LoadTime.Seconds(), named)
			if t, ok := sources[name].source.(tier); ok {
				observe(o, shared, tierFigures, t.TierStats(), named)
			}
		}
		return late
	}, all...)
	if err != nil {
		release()
		return callback, err
	}
	return registration{callback, release}, nil
}

func isNil[T any](value T) bool {
	v := reflect.ValueOf(value)
	return !v.IsValid() || (v.Kind() == reflect.Pointer || v.Kind() == reflect.Func) && v.IsNil()
}

// instrumentsOf makes what can fall an up-down counter, not a gauge, since it adds up
// over caches and replicas.
func instrumentsOf[S any](meter metric.Meter, figures []figure[S]) (instruments []metric.Int64Observable, err error) {
	instruments = make([]metric.Int64Observable, len(figures))
	for i, f := range figures {
		unit, description := metric.WithUnit(f.unit), metric.WithDescription(f.description)
		if f.onlyGrows {
			instruments[i], err = meter.Int64ObservableCounter(prefix+f.name, unit, description)
		} else {
			instruments[i], err = meter.Int64ObservableUpDownCounter(prefix+f.name, unit, description)
		}
		if err != nil {
			return nil, err
		}
	}
	return instruments, nil
}

func observe[S any](o metric.Observer, instruments []metric.Int64Observable, figures []figure[S], s S, named metric.ObserveOption) {
	for i, f := range figures {
		o.ObserveInt64(instruments[i], f.value(s), named)
	}
}
