package variants

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// bubble runs test on a fake clock, which has an epoch of its own.
func bubble(t *testing.T, test func(t *testing.T)) {
	defer func(old time.Time) { epoch = old }(epoch)
	synctest.Test(t, func(t *testing.T) {
		epoch = time.Now()
		test(t)
	})
}

func inEveryDesign(t *testing.T, capacity int, test func(t *testing.T, d Design[int, int], c Cache[int, int])) {
	for _, d := range Designs[int, int]() {
		t.Run(d.Name, func(t *testing.T) {
			bubble(t, func(t *testing.T) {
				c, err := d.New(capacity)
				require.NoError(t, err)
				defer c.Close()
				test(t, d, c)
				require.NoError(t, c.Close())
			})
			goleak.VerifyNone(t, goleak.IgnoreTopFunction("testing.(*T).Run"))
		})
	}
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// cachetest never gives such TTLs, and does not look at what Remove returns.
func TestShortestAndLongestTTLs(t *testing.T) {
	inEveryDesign(t, 0, func(t *testing.T, _ Design[int, int], c Cache[int, int]) {
		for _, ttl := range []time.Duration{-1, 0, Period, never - 1, never} {
			require.NoError(t, c.PutTTL(0, 1, time.Hour))
			require.NoError(t, c.PutTTL(0, 2, ttl))
			_, live := c.Get(0)
			require.Equal(t, ttl > 0, live, ttl)
			time.Sleep(Period)
			require.Equal(t, ttl > Period, c.Remove(0), ttl)
			require.False(t, c.Remove(0), ttl)
		}
	})
}

func TestUnreadEntriesGoWhenTheDesignSays(t *testing.T) {
	inEveryDesign(t, 0, func(t *testing.T, d Design[int, int], c Cache[int, int]) {
		require.NoError(t, c.PutTTL(-1, 0, time.Hour))
		synctest.Wait() // a cleaner now sleeps for the wrong deadline
		for key := range 100 {
			require.NoError(t, c.PutTTL(key, 0, Period/2))
		}
		require.True(t, c.Remove(-1))
		pass(Period / 2)
		early := c.Held()
		pass(Period / 2)
		want := map[Cleanup][2]int{Never: {100, 100}, EachPeriod: {100, 0}, AtDeadline: {0, 0}}
		require.Equal(t, want[d.Cleanup], [2]int{early, c.Held()})
	})
}

func TestOnlyLRUDesignsEvict(t *testing.T) {
	inEveryDesign(t, 2, func(t *testing.T, d Design[int, int], c Cache[int, int]) {
		for key := range 3 {
			require.NoError(t, c.PutTTL(key, key, time.Hour))
			_, ok := c.Get(0)
			require.True(t, ok)
		}
		require.Equal(t, d.LRU, c.Held() == 2)
		_, kept := c.Get(1)
		require.Equal(t, !d.LRU, kept)
	})
}

func TestSweptMapLosesNoUpdateAndReportsBothSizes(t *testing.T) {
	bubble(t, func(t *testing.T) {
		c := NewSweptMap[string, int]()
		defer c.Close()
		add := func() int { return c.Update("n", Period/2, func(old int, _ bool) int { return old + 1 }) }
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				for range 1000 {
					add()
				}
			})
		}
		wg.Wait()
		pass(Period / 4)
		require.Equal(t, 8001, add())
		require.Equal(t, [2]int{1, 1}, [2]int{c.Held(), c.Live()})
		pass(Period / 4)
		require.Equal(t, [2]int{1, 0}, [2]int{c.Held(), c.Live()})
		require.Equal(t, 1, add())
	})
}

func TestSampledStopsWhenFewHaveExpired(t *testing.T) {
	bubble(t, func(t *testing.T) {
		c := NewSampled[int, int]()
		defer c.Close()
		for key := range 10_000 {
			require.NoError(t, c.PutTTL(key, 0, time.Hour))
		}
		for key := range 200 {
			require.NoError(t, c.PutTTL(key, 0, time.Millisecond))
		}
		pass(Period)
		require.Greater(t, c.Held(), 9900)
	})
}

func TestLockedLRUCounts(t *testing.T) {
	bubble(t, func(t *testing.T) {
		c := NewLockedLRU[int, int](3, 5*time.Second)
		defer c.Close()
		for key := 1; key <= 3; key++ {
			require.NoError(t, c.Put(key, key))
		}
		c.Get(1)
		require.NoError(t, c.Put(4, 4))
		require.NoError(t, c.PutTTL(5, 5, time.Second))
		pass(1500 * time.Millisecond)
		c.Get(5)
		require.Equal(t, Counters{Hits: 1, Misses: 1, Evictions: 2, Expirations: 1}, c.Counters())
		pass(4 * time.Second)
		require.Zero(t, c.Held())
	})
}

func TestShardsAddUpToTheCapacity(t *testing.T) {
	for _, capacity := range []int{1, 100, 1001} {
		c := NewShardedLRU[int, int](capacity)
		for key := range 20 * capacity {
			require.NoError(t, c.PutTTL(key, key, time.Hour))
		}
		require.Equal(t, capacity, c.Held())
		require.NoError(t, c.Close())
	}
}

func TestTextbookRefusesCallsAfterClose(t *testing.T) {
	c := NewTextbook[int, int]()
	require.NoError(t, c.PutTTL(1, 1, time.Hour))
	require.NoError(t, c.Close())
	require.Error(t, c.PutTTL(1, 1, time.Hour))
	require.False(t, c.Remove(1))
	require.Zero(t, c.Held())
}
