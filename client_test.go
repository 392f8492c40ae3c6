package actorcache_test

import (
	"cmp"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Eviction

func TestCountersAfterEvictionAndExpiry(t *testing.T) {
	inBubble(t, testOptions{Capacity: 3, DefaultTTL: 5 * time.Second}, func(t *testing.T, c *testCache) {
		putAll(t, c, "1", "2", "3")
		requireHit(t, c, "1", 0)
		putAll(t, c, "4")
		require.NoError(t, c.PutTTL("5", 5, time.Second))
		pass(1500 * time.Millisecond)
		requireMiss(t, c, "5")
		require.Equal(t, Stats{Hits: 1, Misses: 1, Evictions: 2, Expirations: 1, Entries: 2, Expiring: 2, Capacity: 3}, c.Stats())
		requireKeys(t, c, "1", "4")
	})
}

func TestExpiredEntriesGoBeforeLiveOnes(t *testing.T) {
	inBubble(t, testOptions{MaxWeight: 4, Weigher: byValue}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Put("oldest", 1))
		for _, key := range []string{"a", "b", "c"} {
			require.NoError(t, c.PutTTL(key, 1, time.Second))
		}
		stallOwnerFor(c, time.Minute)
		pass(time.Second)
		require.NoError(t, c.Put("new", 3))
		requireKeys(t, c, "oldest", "new")
	})
}

func TestResizeKeepsTheMostRecent(t *testing.T) {
	c := open(t, testOptions{})
	putAll(t, c, "a", "b", "c", "d")
	c.Get("a")
	require.NoError(t, c.Resize(2))
	requireKeys(t, c, "a", "d")
	require.ErrorContains(t, c.Resize(-1), "Capacity")
	require.Equal(t, 2, c.Stats().Capacity)
	require.NoError(t, c.Resize(0))
	putAll(t, c, "e", "f")
	require.Equal(t, 4, c.Len())
}

func TestClearFreesTheWholeWeight(t *testing.T) {
	c := open(t, testOptions{MaxWeight: 10, Weigher: byValue})
	for range 2 {
		require.NoError(t, c.Put("a", 4))
		require.NoError(t, c.Put("b", 6))
		require.Equal(t, Stats{Entries: 2, Weight: 10}, c.Stats())
		c.Clear()
	}
}

func TestHugeWeightsDoNotOverflow(t *testing.T) {
	c := open(t, Options[int, int]{MaxWeight: math.MaxInt64, Weigher: func(int, int) int64 { return math.MaxInt64 }})
	for key := range 3 {
		require.NoError(t, c.Put(key, key))
	}
	require.Equal(t, map[int]int{2: 2}, contents(c))
}

// Bad input

func TestNaNKeyIsRefused(t *testing.T) {
	c := open(t, Options[[1]float64, int]{})
	nan := [1]float64{math.NaN()}
	require.ErrorIs(t, c.Put(nan, 1), ErrInvalidKey)
	requireMiss(t, c, nan)
	require.False(t, c.Remove(nan))
	require.Zero(t, c.Len())
}

func TestUnhashableKeyPanicsOnTheCaller(t *testing.T) {
	c := open(t, Options[any, any]{})
	bad := []int{1}
	for name, call := range map[string]func(){
		"Put":      func() { _ = c.Put(bad, 1) },
		"Get":      func() { c.Get(bad) },
		"GetMany":  func() { c.GetMany([]any{1, bad}) },
		"Peek":     func() { c.Peek(bad) },
		"Take":     func() { c.Take(bad) },
		"GetOrPut": func() { _, _, _ = c.GetOrPut(bad, 1) },
		"Remove":   func() { c.Remove(bad) },
		"TTL":      func() { c.TTL(bad) },
		"SetTTL":   func() { c.SetTTL(bad, 1) },
	} {
		require.Panics(t, call, name)
	}
	require.NoError(t, c.Put("fine", 1))
	requireHit(t, c, "fine", 1)
}

func TestBadWeightChangesNothing(t *testing.T) {
	c := open(t, testOptions{MaxWeight: 10, Weigher: func(_ string, v int) int64 { return int64(100 / v) }})
	require.NoError(t, c.Put("a", 10))
	require.ErrorIs(t, c.Put("a", 9), ErrTooHeavy)
	require.ErrorContains(t, c.Put("a", -1), "negative")
	require.Panics(t, func() { _ = c.Put("a", 0) })
	requireHit(t, c, "a", 10)
}

// Two calls in one

func TestOnlyOneOfManyCallersPutsOrTakes(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		for range 100 {
			var puts, takes atomic.Int64
			var wg sync.WaitGroup
			for value := range 8 {
				wg.Go(func() {
					held, found, err := c.GetOrPut("k", value)
					assert.NoError(t, err)
					assert.Equal(t, found, held != value)
					if !found {
						puts.Add(1)
					}
				})
			}
			wg.Wait()
			for range 8 {
				wg.Go(func() {
					if _, ok := c.Take("k"); ok {
						takes.Add(1)
					}
				})
			}
			wg.Wait()
			require.Equal(t, []int64{1, 1}, []int64{puts.Load(), takes.Load()})
		}
		require.Equal(t, Stats{Hits: 800, Misses: 800}, c.Stats())
	})
}

func TestOnlyAMissOfGetOrPutCanFail(t *testing.T) {
	type got struct {
		held  int
		found bool
		err   error
	}
	var log eventLog
	inEveryMode(t, testOptions{MaxWeight: 10, Weigher: byValue, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		call := func(key string, value int, ttl time.Duration) got {
			held, found, err := c.GetOrPutTTL(key, value, ttl)
			return got{held, found, cmp.Or(errors.Unwrap(err), err)}
		}
		require.Equal(t, got{0, false, ErrTooHeavy}, call("k", 11, time.Minute))
		require.ErrorContains(t, call("k", -1, time.Minute).err, "negative")
		require.Equal(t, got{0, false, nil}, call("k", 1, 0))
		require.Equal(t, got{2, false, nil}, call("k", 2, time.Minute))
		require.Equal(t, got{2, true, nil}, call("k", 11, time.Hour))
		require.Equal(t, got{2, true, nil}, call("k", -1, time.Hour))
		requireTTL(t, c, "k", time.Minute)
		c.Take("k")
		require.Equal(t, []event{{"k", 1, Expired}}, log.take())
		require.NoError(t, c.Close())
		require.Equal(t, got{0, false, ErrClosed}, call("k", 2, time.Minute))
	})
}
