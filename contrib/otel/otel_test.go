package otel_test

import (
	"context"
	"fmt"
	"log"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/contrib/otel"
)

// fixed has a different number in each field, and counts the calls of Stats.
type fixed struct{ calls int }

func (f *fixed) Stats() actorcache.Stats {
	f.calls++
	return actorcache.Stats{
		Hits: 1, Misses: 2, Evictions: 3, Expirations: 4, Loads: 5, LoadFailures: 6, LoadTime: 7500 * time.Millisecond,
		Entries: 8, Expiring: 9, Capacity: 10, Weight: 11, PendingEvents: 12, Pinned: 18,
	}
}

// lab/exporters checks this shape against a real tier.
type tierStats = struct{ RedisHits, RedisErrors, Invalidations, LoaderCalls, LoaderFailures uint64 }

type fixedTier struct{ fixed }

func (*fixedTier) TierStats() tierStats { return tierStats{13, 14, 15, 16, 17} }

// collect returns, for each cache, each instrument as "value unit", with a plus if it only grows.
func collect(reader sdk.Reader) map[string]map[string]string {
	var data metricdata.ResourceMetrics
	if err := reader.Collect(context.Background(), &data); err != nil {
		log.Panic(err)
	}
	caches := map[string]map[string]string{}
	for _, scope := range data.ScopeMetrics {
		for _, m := range scope.Metrics {
			addPoints[int64](caches, m)
			addPoints[float64](caches, m)
		}
	}
	return caches
}

func addPoints[N int64 | float64](caches map[string]map[string]string, m metricdata.Metrics) {
	sum, _ := m.Data.(metricdata.Sum[N])
	for _, point := range sum.DataPoints {
		name, _ := point.Attributes.Value("actorcache.cache.name")
		if caches[name.AsString()] == nil {
			caches[name.AsString()] = map[string]string{}
		}
		caches[name.AsString()][m.Name] = fmt.Sprint(map[bool]string{true: "+"}[sum.IsMonotonic], point.Value, " ", m.Unit)
	}
}

func TestEveryFigureHasItsInstrumentFromOneCallOfStats(t *testing.T) {
	reader, plain, tier := sdk.NewManualReader(), new(fixed), new(fixedTier)
	_, err := otel.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), map[string]otel.Source{"plain": plain, "a \"tier\"\n": tier})
	require.NoError(t, err)
	got := collect(reader)
	require.Equal(t, map[string]string{
		"actorcache.hits": "+1 {hit}", "actorcache.misses": "+2 {miss}", "actorcache.evictions": "+3 {entry}",
		"actorcache.expirations": "+4 {entry}", "actorcache.loads": "+5 {load}", "actorcache.load.failures": "+6 {load}",
		"actorcache.load.time": "+7.5 s", "actorcache.entry.count": "8 {entry}", "actorcache.entry.expiring": "9 {entry}",
		"actorcache.entry.limit": "10 {entry}", "actorcache.weight": "11 {weight}", "actorcache.event.pending": "12 {event}", "actorcache.value.pinned": "18 {value}",
		"actorcache.tier.redis.hits": "+13 {hit}", "actorcache.tier.redis.errors": "+14 {error}",
		"actorcache.tier.invalidations": "+15 {invalidation}", "actorcache.tier.loader.calls": "+16 {call}",
		"actorcache.tier.loader.failures": "+17 {call}",
	}, got["a \"tier\"\n"])
	require.Len(t, got["plain"], reflect.TypeFor[actorcache.Stats]().NumField())
	require.Equal(t, []int{1, 1}, []int{plain.calls, tier.calls})
}

func TestRegistrationsComeAndGoOneByOne(t *testing.T) {
	reader, first := sdk.NewManualReader(), new(fixed)
	provider := sdk.NewMeterProvider(sdk.WithReader(reader))
	registration, err := otel.Register(provider, map[string]otel.Source{"first": first})
	require.NoError(t, err)
	_, err = otel.Register(provider, map[string]otel.Source{"second": new(fixed)})
	require.NoError(t, err)
	require.Len(t, collect(reader), 2)
	require.NoError(t, registration.Unregister())
	got := collect(reader)
	require.Len(t, got, 1)
	require.Equal(t, "+1 {hit}", got["second"]["actorcache.hits"])
	require.Equal(t, 1, first.calls)
}

func TestRegisterNamesWhatIsWrong(t *testing.T) {
	for want, caches := range map[string]map[string]otel.Source{
		`"a" is nil`: {"a": nil}, `"b" is nil`: {"b": (*actorcache.Cache[int, int])(nil)}, "UTF-8": {"\xff": new(fixed)},
	} {
		_, err := otel.Register(sdk.NewMeterProvider(), caches)
		require.ErrorContains(t, err, want)
	}
	_, err := otel.Register(nil, nil)
	require.ErrorContains(t, err, "MeterProvider")
}

func Example() {
	users, err := actorcache.New(actorcache.Options[int, string]{})
	if err != nil {
		log.Fatal(err)
	}
	defer users.Close()

	reader := sdk.NewManualReader() // a service has a periodic one, with an exporter
	registration, err := otel.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), map[string]otel.Source{"users": users})
	if err != nil {
		log.Panic(err)
	}
	defer registration.Unregister() //nolint:errcheck // the program is ending

	users.Get(1)
	fmt.Println(collect(reader)["users"]["actorcache.misses"])
	// Output: +1 {miss}
}
