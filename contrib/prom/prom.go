// Package prom exports the statistics of caches to Prometheus.
package prom

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/actorcache/actorcache"
)

// A Source is an [actorcache.Cache] of any type, or a redistier.Tier.
type Source interface {
	Stats() actorcache.Stats
}

type stats = actorcache.Stats

var metrics = []struct {
	name, help string
	kind       prometheus.ValueType
	value      func(stats) float64
}{
	{"hits_total", "Lookups that found a live entry.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Hits) }},
	{"misses_total", "Lookups that found no live entry.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Misses) }},
	{"evictions_total", "Live entries given up to keep a bound.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Evictions) }},
	{"expirations_total", "Entries that reached their deadline.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Expirations) }},
	{"loads_total", "Calls of a loader that have ended.", prometheus.CounterValue, func(s stats) float64 { return float64(s.Loads) }},
	{"load_failures_total", "Calls of a loader that have failed.", prometheus.CounterValue, func(s stats) float64 { return float64(s.LoadFailures) }},
	{"load_seconds_total", "Time spent in loaders.", prometheus.CounterValue, func(s stats) float64 { return s.LoadTime.Seconds() }},
	{"entries", "Entries held.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.Entries) }},
	{"expiring_entries", "Entries held that have a deadline.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.Expiring) }},
	{"capacity_entries", "Most entries that may be held; 0 is unbounded.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.Capacity) }},
	{"weight", "Total weight of the entries held.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.Weight) }},
	{"pending_events", "Removals that wait for OnRemove.", prometheus.GaugeValue, func(s stats) float64 { return float64(s.PendingEvents) }},
}

// NewCollector returns a collector for caches, each of whose metrics has its name
// as the label "cache". A scrape calls each cache's Stats once.
//
// Several collectors may share a registry, so a cache that is made later can have
// its own. Registering fails for a name that is taken or is not UTF-8, and for a
// nil Source.
func NewCollector(caches map[string]Source) prometheus.Collector {
	var c collector
	for name, source := range caches {
		named := namedSource{source: source}
		for _, m := range metrics {
			desc := prometheus.NewDesc("actorcache_"+m.name, m.help, nil, prometheus.Labels{"cache": name})
			if source == nil {
				desc = prometheus.NewInvalidDesc(fmt.Errorf("prom: cache %q is nil", name))
			}
			named.descs = append(named.descs, desc)
		}
		c.caches = append(c.caches, named)
	}
	return &c
}

type collector struct{ caches []namedSource }

type namedSource struct {
	source Source
	descs  []*prometheus.Desc // one for each of metrics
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
		s := cache.source.Stats()
		for i, m := range metrics {
			out <- prometheus.MustNewConstMetric(cache.descs[i], m.kind, m.value(s))
		}
	}
}
