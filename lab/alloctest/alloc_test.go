//go:build !race

// Package alloctest counts allocations as a user's program would see them.
//
// Generic code is compiled in the package that instantiates it, and less is
// inlined there than in the library's own tests. The race detector is left out
// because it makes sync.Pool drop items at random.
package alloctest

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/lesson/workload"
)

func TestWarmCallsAllocateNothing(t *testing.T) {
	keys := workload.Keys(3000)
	load := func(context.Context, string) (int, error) { return 0, nil }
	for _, options := range []actorcache.Options[string, int]{
		{},
		{Capacity: 1000, Policy: actorcache.Adaptive},
		{Capacity: 1000, DefaultTTL: time.Hour},
		{Capacity: 1000, DefaultTTL: time.Hour, Sliding: true, RefreshAfter: time.Hour},
	} {
		c, err := actorcache.New(options)
		require.NoError(t, err)
		i := 0
		calls := func() {
			key := keys[i%len(keys)]
			i++
			c.Get(key)
			_ = c.Put(key, 1)
			_ = c.Put(key, 2)
			c.Get(key)
			_, _ = c.GetOrLoad(context.Background(), key, load)
		}
		for range 3 * len(keys) {
			calls()
		}
		require.Zero(t, testing.AllocsPerRun(10_000, calls), "%+v", options)
		require.NoError(t, c.Close())
	}
}

func TestFastSettingAllocatesOnlyWhatItStores(t *testing.T) {
	keys, load := workload.Keys(3000), func(context.Context, string) (int, error) { return 0, nil }
	c, err := actorcache.New(actorcache.Options[string, int]{Capacity: 1000, DefaultTTL: time.Hour, DirectReads: true, AsyncEviction: true})
	require.NoError(t, err)
	defer c.Close()
	i := 0
	next := func() string { i++; return keys[i%len(keys)] }
	require.Equal(t, 1.0, testing.AllocsPerRun(10_000, func() { _ = c.Put(next(), 1) }))
	require.Zero(t, testing.AllocsPerRun(10_000, func() { c.Get(next()) }))
	require.NoError(t, c.Put(keys[0], 1))
	require.Zero(t, testing.AllocsPerRun(10_000, func() {
		c.Peek(keys[0])
		c.TTL(keys[0])
		_, _, _ = c.GetOrPut(keys[0], 1)
	}))
	// An entry, and three for the loader's context.
	require.LessOrEqual(t, testing.AllocsPerRun(10_000, func() { _, _ = c.GetOrLoad(context.Background(), next(), load) }), 4.0)
}
