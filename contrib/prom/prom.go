// Package prom exports the statistics of caches to Prometheus.
package prom

import (
	"fmt"
	"reflect"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/actorcache/actorcache"
)

// A Source is an [actorcache.Cache] of any type, or a redistier.Tier.
type Source interface {
	Stats() actorcache.Stats
}

type stats = actorcache.Stats

// tierStats is redistier.TierStats. Importing that would bring in a Redis client.
type tierStats = struct{ RedisHits, RedisErrors, Invalidations, LoaderCalls, LoaderFailures uint64 }

type tier interface{ TierStats() tierStats }

type metric[S any] struct {
	name, help string
	kind       prometheus.ValueType
	value      func(S) float64
}

var tierMetrics = []metric[tierStats]{
	{"tier_redis_hits_total", "Reads of a key that found its value in Redis.", prometheus.CounterValue, func(s tierStats) float64 { return float64(s.RedisHits) }},
	{"tier_redis_errors_total", "Exchanges that Redis refused or did not answer.", prometheus.CounterValue, func(s tierStats) float64 { return float64(s.RedisErrors) }},
	{"tier_invalidations_total", "Keys that Redis reported as changed, flushes and lost connections.", prometheus.CounterValue, func(s tierStats) float64 { return float64(s.Invalidations) }},
	{"tier_loader_calls_total", "Calls of the user's loader.", prometheus.CounterValue, func(s tierStats) float64 { return float64(s.LoaderCalls) }},
	{"tier_loader_failures_total", "Calls of the user's loader that failed.", prometheus.CounterValue, func(s tierStats) float64 { return float64(s.LoaderFailures) }},
}

// A metric has one HELP text in a registry, so each must be true of tiers too.
var metrics = []metric[stats]{
	{"hits_total", "Lookups that found a live entry.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Hits) }},
	{"misses_total", "Lookups that found no live entry.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Misses) }},
	{"evictions_total", "Live entries given up to keep a bound.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Evictions) }},
	{"expirations_total", "Entries that reached their deadline; for a tier, also fetches that found nothing.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Expirations) }},
	{"loads_total", "Calls of a loader that have ended; for a tier, fetches from Redis.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Loads) }},
	{"load_failures_total", "Calls of a loader that have failed; for a tier, failed fetches from Redis.", prometheus.CounterValue, func(s stats) float64 { return float64(s.LoadFailures) }},
	{"load_seconds_total", "Time spent in loaders; for a tier, in fetches from Redis.", prometheus.CounterValue, func(s stats) float64 { return s.LoadTime.Seconds() }},
	{"entries", "Entries held.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.Entries) }},
	{"expiring_entries", "Entries held that have a deadline.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.Expiring) }},
	{"capacity_entries", "Most entries that may be held; 0 is unbounded.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.Capacity) }},
	{"weight", "Total weight of the entries held.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.Weight) }},
	{"pending_events", "Removals that wait for OnRemove.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.PendingEvents) }},
	{"pinned_values", "Values that are pinned, in the cache or not.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.Pinned) }},
}

// NewCollector returns a collector for caches, each of whose metrics has its name
// as the label "cache". A scrape calls each cache's Stats once. A tier also gets
// metrics for its TierStats.
//
// Several collectors may share a registry, so a cache that is made later can have
// its own. Registering fails for a name that is taken or is not UTF-8, and for a
// nil Source.
func NewCollector(caches map[string]Source) prometheus.Collector {
	var c collector
	for name, source := range caches {
		named := namedSource{source: source, descs: describe(metrics, name)}
		named.tier, _ = source.(tier)
		if named.tier != nil {
			named.descs = append(named.descs, describe(tierMetrics, name)...)
		}
		if v := reflect.ValueOf(source); source == nil || (v.Kind() == reflect.Pointer || v.Kind() == reflect.Func) && v.IsNil() {
			named = namedSource{descs: []*prometheus.Desc{prometheus.NewInvalidDesc(fmt.Errorf("prom: cache %q is nil", name))}}
		}
		c.caches = append(c.caches, named)
	}
	return &c
}

func describe[S any](metrics []metric[S], cache string) (descs []*prometheus.Desc) {
	for _, m := range metrics {
		descs = append(descs, prometheus.NewDesc("actorcache_"+m.name, m.help, nil, prometheus.Labels{"cache": cache}))
	}
	return descs
}

type collector struct{ caches []namedSource }

type namedSource struct {
	source Source
	tier   tier               // nil for a plain cache
	descs  []*prometheus.Desc // for metrics, and then for tierMetrics
}

func (c *collector) Describe(out chan<- *prometheus.Desc) {
	for _, cache := range c.caches {
		for _, desc := range cache.descs {
			out <- desc
		}
	}
}

func (c *collector) Collect(out chan<- prometheus.Metric) {
	for _, cache := range c.caches {
		if cache.source != nil {
			collect(out, metrics, cache.descs, cache.source.Stats())
		}
		if cache.tier != nil {
			collect(out, tierMetrics, cache.descs[len(metrics):], cache.tier.TierStats())
		}
	}
}

func collect[S any](out chan<- prometheus.Metric, metrics []metric[S], descs []*prometheus.Desc, s S) {
	for i, m := range metrics {
		out <- prometheus.MustNewConstMetric(descs[i], m.kind, m.value(s))
	}
}
