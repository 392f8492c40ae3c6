package replay

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
)

func traceOf(requests []Request) Trace {
	return func(visit func(Request) error) (err error) {
		for i := 0; i < len(requests) && err == nil; i++ {
			err = visit(requests[i])
		}
		return err
	}
}

func mustRun(t *testing.T, requests []Request, plan Plan) Results {
	results, err := Run(traceOf(requests), plan, func(string, int) {})
	require.NoError(t, err)
	return results
}

// onRealCache plays requests as a user's program would.
func onRealCache(t *testing.T, requests []Request, s Setting) (r Result) {
	synctest.Test(t, func(t *testing.T) {
		o := actorcache.Options[string, int64]{Policy: s.Policy, DefaultTTL: s.TTL, Capacity: int(s.Capacity.Size)}
		if s.Capacity.Bytes {
			o.Capacity, o.MaxWeight, o.Weigher = 0, s.Capacity.Size, func(_ string, size int64) int64 { return size }
		}
		c, err := actorcache.New(o)
		require.NoError(t, err)
		defer c.Close()
		start := time.Now()
		for _, request := range requests {
			time.Sleep(request.At - time.Since(start))
			if _, hit := c.Get(request.Key); !hit && c.Put(request.Key, request.Size) == nil {
				r.MostEntries = max(r.MostEntries, c.Len())
			}
		}
		r.Setting, r.Requests, r.Hits = s, uint64(len(requests)), c.Stats().Hits
	})
	return r
}

func TestReplayAgreesWithARealCache(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	zipf, requests := rand.NewZipf(rng, 1.01, 1, 500), make([]Request, batchSize+100)
	var at time.Duration
	for i := range requests {
		at += time.Duration(rng.IntN(2)) * time.Second
		size := []int64{NoSize, 0, 5000, rng.Int64N(200)}[min(3, rng.IntN(20))]
		requests[i] = Request{strconv.FormatUint(zipf.Uint64(), 10), at, size}
	}
	results := mustRun(t, requests, Plan{
		Policies:   []actorcache.Policy{actorcache.LRU, actorcache.Adaptive},
		Capacities: []Capacity{{Size: 40}, {Size: 4000, Bytes: true}},
		TTLs:       []time.Duration{20 * time.Second, 100 * time.Second, actorcache.Forever},
	})
	require.Len(t, results.Caches, 12)
	for _, got := range results.Caches {
		if want := onRealCache(t, requests, got.Setting); got.Policy == actorcache.LRU {
			require.Equal(t, want, got)
		} else { // what Adaptive remembers depends on the cache's seed
			require.InDelta(t, want.HitRatio(), got.HitRatio(), 0.02, "%+v", got)
		}
	}
}

func TestSuggestedCapacitiesGoUpToEveryKeyAndKeepTheTimes(t *testing.T) {
	requests := []Request{{Key: "\xff"}, {Key: "b", At: 1}, {Key: "c", At: 2}, {Key: "b", At: 3}, {Key: "\xff", At: 4}}
	results := mustRun(t, requests, Plan{Policies: []actorcache.Policy{actorcache.LRU}, TTLs: []time.Duration{4}})
	var got [][2]int64
	for _, r := range results.Caches {
		got = append(got, [2]int64{r.Capacity.Size, int64(r.Hits)})
	}
	require.Equal(t, [][2]int64{{1, 0}, {2, 1}, {5, 1}}, got)
	require.EqualValues(t, 2, results.Best.Hits)
	rungs := ladder(10_001)
	require.Equal(t, []int64{suggestions, 100, 20_000}, []int64{int64(len(rungs)), rungs[0].Size, rungs[len(rungs)-1].Size})
}

func TestSmallestIsWithinAPointOfTheMostHits(t *testing.T) {
	row := func(size int64, ttl time.Duration, hits uint64) Result {
		return Result{Setting: Setting{Capacity: Capacity{Size: size}, TTL: ttl}, Requests: 1000, Hits: hits}
	}
	smallest, most := Results{Caches: []Result{row(9, 1, 500), row(5, 2, 495), row(5, 1, 490), row(1, 1, 489)}}.Smallest()
	require.Equal(t, []Result{row(5, 1, 490), row(9, 1, 500)}, []Result{smallest, most})
}
