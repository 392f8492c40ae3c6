package actorcache_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
)

// hitRatio plays 60,000 requests through a cache of 500.
func hitRatio(t *testing.T, options Options[int, int], next func(i int, rng *rand.Rand) int) float64 {
	const requests = 60_000
	options.Capacity = 500
	c, rng := open(t, options), rand.New(rand.NewPCG(1, 0))
	for i := range requests {
		key := next(i, rng)
		if _, hit := c.Get(key); !hit {
			require.NoError(t, c.Put(key, 0))
		}
	}
	return float64(c.Stats().Hits) / requests
}

func TestAdaptiveSuitsEachKindOfTraffic(t *testing.T) {
	for name, traffic := range map[string]struct {
		next    func(i int, rng *rand.Rand) int
		atLeast float64 // points above LRU
	}{
		"a loop that is too long": {func(i int, _ *rand.Rand) int { return i % 600 }, 75},
		"hot keys under a scan":   {func(i int, rng *rand.Rand) int { return []int{rng.IntN(400), 1000 + i}[i%2] }, 15},
		"hot keys that move":      {func(i int, rng *rand.Rand) int { return i/10_000*1000 + rng.IntN(400) }, -5},
		"recency alone":           {func(i int, rng *rand.Rand) int { return i/3 - rng.IntN(300) }, -2},
	} {
		lru := hitRatio(t, Options[int, int]{}, traffic.next)
		for _, direct := range []bool{false, true} {
			adaptive := hitRatio(t, Options[int, int]{Policy: Adaptive, DirectReads: direct}, traffic.next)
			require.GreaterOrEqual(t, 100*(adaptive-lru), traffic.atLeast, "%s, DirectReads %v", name, direct)
		}
	}
}

func TestPolicyAsText(t *testing.T) {
	var p Policy
	require.NoError(t, p.UnmarshalText([]byte("Adaptive")))
	require.ErrorContains(t, p.UnmarshalText([]byte("mru")), `unknown policy "mru"`)
	text, err := p.MarshalText()
	require.NoError(t, err)
	require.Equal(t, "adaptive", string(text))
	_, err = Policy(7).MarshalText()
	require.ErrorContains(t, err, "Policy(7)")
}

func TestAdaptiveKeepsNewKeysThatNobodyHasReadYet(t *testing.T) {
	for _, direct := range []bool{false, true} {
		c := open(t, Options[int, int]{Capacity: 10_000, Policy: Adaptive, DirectReads: direct, AsyncEviction: direct})
		for key := range 101_000 {
			require.NoError(t, c.Put(key, 0))
		}
		require.GreaterOrEqual(t, c.RemoveFunc(func(key, _ int) bool { return key >= 100_000 }), 950)
	}
}

func TestNewNamesTheBadOption(t *testing.T) {
	for want, options := range map[string]testOptions{
		"Capacity":     {Capacity: -1},
		"RefreshAfter": {RefreshAfter: -1},
		"RefreshAhead": {RefreshAhead: math.NaN()},
		"RefreshAhead must be at least 0 and below 1, got 1": {RefreshAhead: 1},
		"got -0.5":     {RefreshAhead: -0.5},
		"RefreshRetry": {RefreshRetry: -1},
		"TTLJitter":    {TTLJitter: math.NaN()},
		"TTLJitter must be at least 0 and below 1, got 1":    {TTLJitter: 1},
		"TTLJitter must be at least 0 and below 1, got -0.1": {TTLJitter: -0.1},
		"MaxAge":      {MaxAge: -1},
		"LoadTimeout": {LoadTimeout: -1},
		"Policy":      {Policy: 9},
		"DefaultTTL":  {DefaultTTL: -1},
		"MaxWeight":   {MaxWeight: -1, Weigher: byValue},
		"Weigher":     {MaxWeight: 1},
	} {
		c, err := actorcache.New(options)
		require.ErrorContains(t, err, want)
		require.Nil(t, c)
	}
}

func TestJitterSpreadsEveryKindOfWriteEvenly(t *testing.T) {
	const n, ttl = 1000, 100 * time.Second
	load := func(context.Context, string) (int, error) { return 0, nil }
	for name, write := range map[string]func(c *testCache, key string){
		"Put":       func(c *testCache, key string) { _ = c.Put(key, 0) },
		"GetOrPut":  func(c *testCache, key string) { _, _, _ = c.GetOrPut(key, 0) },
		"Update":    func(c *testCache, key string) { _, _ = c.Update(key, increment) },
		"Do":        func(c *testCache, key string) { _ = c.Do(func(tx *testTx) error { return tx.Put(key, 0) }) },
		"GetOrLoad": func(c *testCache, key string) { _, _ = c.GetOrLoad(context.Background(), key, load) },
	} {
		inEveryMode(t, testOptions{DefaultTTL: ttl, TTLJitter: 0.2}, func(t *testing.T, c *testCache) {
			var quarters [4]int
			for i := range n {
				write(c, strconv.Itoa(i))
				left, _ := c.TTL(strconv.Itoa(i))
				require.True(t, 80*time.Second < left && left <= ttl, "%s: %v", name, left)
				quarters[(ttl-left)/(5*time.Second)]++
			}
			require.InDeltaSlice(t, []int{n / 4, n / 4, n / 4, n / 4}, quarters[:], n/10, name)
		})
	}
}

func TestJitteredTTLIsTheEntrysOwnAndIsNotShortenedAgain(t *testing.T) {
	inEveryMode(t, testOptions{TTLJitter: 0.9, Sliding: true, RefreshAhead: 0.5}, func(t *testing.T, c *testCache) {
		require.NoError(t, errors.Join(c.Put("forever", 0), c.PutTTL("k", 1, time.Hour), c.PutTTL("set", 0, 1)))
		require.True(t, c.SetTTL("set", time.Hour))
		own, _ := c.TTL("k")
		_, err := c.Update("k", increment)
		require.NoError(t, errors.Join(err, c.Restore(save(t, c))))
		requireTTL(t, c, "forever", Forever)
		requireTTL(t, c, "set", time.Hour)
		pass(own/2 - 1)
		require.Equal(t, outcome{2, nil}, get(t.Context(), c, deaf(0, 8, nil)))
		requireTTL(t, c, "k", own)
		pass(2)
		get(t.Context(), c, deaf(0, 9, nil))
		synctest.Wait()
		requireHit(t, c, "k", 9)
	})
}
