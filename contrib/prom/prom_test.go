package prom_test

import (
	"fmt"
	"log"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/contrib/prom"
)

type fixed actorcache.Stats

func (f fixed) Stats() actorcache.Stats { return actorcache.Stats(f) }

// tierStats must be spelled as in redistier, whose tests spell it out too.
type tierStats = struct{ RedisHits, RedisErrors, Invalidations, LoaderCalls, LoaderFailures uint64 }

type fixedTier struct{ fixed }

func (fixedTier) TierStats() tierStats { return tierStats{13, 14, 15, 16, 17} }

func TestEveryFieldOfStatsHasItsMetric(t *testing.T) {
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(prom.NewCollector(map[string]prom.Source{"a": fixedTier{fixed{
		Hits: 1, Misses: 2, Evictions: 3, Expirations: 4, Loads: 5, LoadFailures: 6, LoadTime: 7 * time.Second,
		Entries: 8, Expiring: 9, Capacity: 10, Weight: 11, PendingEvents: 12, Pinned: 18,
	}}}))
	families, err := registry.Gather()
	require.NoError(t, err)
	got := map[string]float64{}
	for _, f := range families {
		got[strings.TrimPrefix(f.GetName(), "actorcache_")] = f.Metric[0].GetCounter().GetValue() + f.Metric[0].GetGauge().GetValue()
	}
	require.Equal(t, map[string]float64{
		"hits_total": 1, "misses_total": 2, "evictions_total": 3, "expirations_total": 4, "loads_total": 5, "load_failures_total": 6,
		"load_seconds_total": 7, "entries": 8, "expiring_entries": 9, "capacity_entries": 10, "weight": 11, "pending_events": 12, "pinned_values": 18,
		"tier_redis_hits_total": 13, "tier_redis_errors_total": 14, "tier_invalidations_total": 15, "tier_loader_calls_total": 16, "tier_loader_failures_total": 17,
	}, got)
	require.Len(t, got, reflect.TypeFor[actorcache.Stats]().NumField()+reflect.TypeFor[tierStats]().NumField())
}

func TestSeveralCachesPassTheLintAndKeepTheirNames(t *testing.T) {
	c := prom.NewCollector(map[string]prom.Source{"a": fixed{Hits: 1}, "b\"\n": fixedTier{fixed{Hits: 2}}})
	problems, err := testutil.CollectAndLint(c)
	require.NoError(t, err)
	require.Empty(t, problems)
	require.NoError(t, testutil.CollectAndCompare(c, strings.NewReader(`
# HELP actorcache_hits_total Lookups that found a live entry.
# TYPE actorcache_hits_total counter
actorcache_hits_total{cache="a"} 1
actorcache_hits_total{cache="b\"\n"} 2
`), "actorcache_hits_total"))
}

func TestRegisteringChecksNames(t *testing.T) {
	registry := prometheus.NewRegistry()
	register := func(name string, source prom.Source) error {
		return registry.Register(prom.NewCollector(map[string]prom.Source{name: source}))
	}
	require.NoError(t, register("a", fixed{}))
	require.NoError(t, register("b", fixed{}))
	require.ErrorContains(t, register("a", fixed{}), "duplicate")
	require.ErrorContains(t, register("\xff", fixed{}), "UTF-8")
	require.ErrorContains(t, register("c", nil), `"c" is nil`)
	require.ErrorContains(t, register("d", (*actorcache.Cache[int, int])(nil)), `"d" is nil`)
}

func Example() {
	users, err := actorcache.New(actorcache.Options[int, string]{})
	if err != nil {
		log.Fatal(err)
	}
	defer users.Close()
	collector := prom.NewCollector(map[string]prom.Source{"users": users})
	prometheus.MustRegister(collector)
	defer prometheus.Unregister(collector)

	users.Get(1)

	families, _ := prometheus.DefaultGatherer.Gather() // promhttp.Handler does this for a scrape
	for _, f := range families {
		if f.GetName() == "actorcache_misses_total" {
			fmt.Println(f.Metric[0].Label[0].GetValue(), f.Metric[0].Counter.GetValue())
		}
	}
	// Output: users 1
}
