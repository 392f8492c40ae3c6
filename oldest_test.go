package actorcache_test

import (
	"maps"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func oldest(c *testCache, n int) (keys []string) {
	for key := range c.Oldest(n) {
		keys = append(keys, key)
	}
	return keys
}

func inEveryModeAndPolicy(t *testing.T, o testOptions, test func(t *testing.T, c *testCache)) {
	for _, o.Policy = range []Policy{LRU, Adaptive} {
		t.Run(o.Policy.String(), func(t *testing.T) { inEveryMode(t, o, test) })
	}
}

func numbered(n int) (keys []string) {
	for i := range n {
		keys = append(keys, strconv.Itoa(i))
	}
	return keys
}

func TestOldestGoesByUse(t *testing.T) {
	inEveryModeAndPolicy(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.Empty(t, oldest(c, 1))
		putAll(t, c, "a", "b", "c", "d")
		c.Len()
		c.Get("a")
		c.Peek("b")
		for n, want := range map[int][]string{0: nil, 1: {"b"}, 3: {"b", "c", "d"}, 4: {"b", "c", "d", "a"}, 1 << 30: {"b", "c", "d", "a"}, -1: {"b", "c", "d", "a"}} {
			require.Equal(t, want, oldest(c, n), n)
		}
		require.Equal(t, contents(c), maps.Collect(c.Oldest(-1)))
		require.NoError(t, c.Close())
		require.Empty(t, oldest(c, -1))
	})
}

func TestOldestOfWritesAloneIsExactInAnyPolicy(t *testing.T) {
	inEveryModeAndPolicy(t, testOptions{Capacity: 200}, func(t *testing.T, c *testCache) {
		putAll(t, c, numbered(500)...)
		keys := oldest(c, -1)
		require.Len(t, keys, 200)
		held := contents(c)
		require.True(t, slices.IsSortedFunc(keys, func(a, b string) int { return held[a] - held[b] }), keys)
	})
}

func TestOldestYieldsEnoughWhenAllHaveBeenRead(t *testing.T) {
	inEveryModeAndPolicy(t, testOptions{}, func(t *testing.T, c *testCache) {
		keys := numbered(300)
		putAll(t, c, keys...)
		c.Len()
		for _, key := range keys {
			c.Get(key)
		}
		require.Len(t, maps.Collect(c.Oldest(5)), 5)
		require.ElementsMatch(t, keys, oldest(c, -1))
	})
}

func TestOldestChangesNothing(t *testing.T) {
	inEveryModeAndPolicy(t, testOptions{Sliding: true, DefaultTTL: time.Minute}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a", "b", "c")
		c.Len()
		c.Get("a")
		pass(time.Second)
		before := c.Stats()
		oldest(c, 1)
		require.Equal(t, oldest(c, -1), oldest(c, -1))
		require.Equal(t, []string{"b"}, oldest(c, 1))
		require.Equal(t, before, c.Stats())
		requireTTL(t, c, "b", 59*time.Second)
	})
}

func TestOldestIsOneInstantAndItsLoopMayUseTheCache(t *testing.T) {
	inEveryModeAndPolicy(t, testOptions{}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a", "b", "c")
		var values []int
		for _, value := range c.Oldest(-1) {
			putAll(t, c, "c", "b", "a", "d")
			c.Clear()
			if values = append(values, value); len(values) == 2 {
				break
			}
		}
		require.Equal(t, []int{0, 1}, values)
	})
}

func TestOldestIncludesPinnedEntriesThatEvictionHasPassed(t *testing.T) {
	inEveryModeAndPolicy(t, testOptions{Capacity: 2}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		_, release, _ := c.Pin("a")
		defer release()
		putAll(t, c, numbered(20)...)
		require.Equal(t, []string{"a", "19"}, oldest(c, -1))
	})
}

func TestOldestPassesOverWhatHasExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var clock fakeClock
		c := open(t, testOptions{Now: clock.now, DefaultTTL: time.Minute})
		putAll(t, c, numbered(1000)...)
		require.NoError(t, c.PutTTL("live", 1, time.Hour))
		synctest.Wait()
		clock.add(time.Minute)
		require.Equal(t, []string{"live"}, oldest(c, 1))
	})
}

func TestOldestDoesNotCopyAgainForEachSliceThatExpires(t *testing.T) {
	var clock fakeClock
	c := open(t, testOptions{Now: clock.now, DefaultTTL: time.Minute})
	putAll(t, c, numbered(50_000)...)
	c.Len()
	clock.add(time.Minute)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	require.Empty(t, oldest(c, 10_000))
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(10<<20))
}

func TestOldestOfAllIsAllWhateverIsPinned(t *testing.T) {
	inEveryModeAndPolicy(t, testOptions{Capacity: 20}, func(t *testing.T, c *testCache) {
		for i, key := range numbered(200) {
			putAll(t, c, key)
			if i%10 == 0 {
				_, release, _ := c.Pin(key)
				defer release()
			}
			require.Equal(t, contents(c), maps.Collect(c.Oldest(-1)))
		}
	})
}
