package actorcache_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

type intCache = Cache[int, int]

// underEveryPolicy runs test on a cache of n entries, for each policy, mode and kind of bound.
func underEveryPolicy(t *testing.T, n int, test func(t *testing.T, policy Policy, c *intCache)) {
	for i := range 12 {
		o := Options[int, int]{Policy: Policy(i % 2), DirectReads: i/2%3 > 0, AsyncEviction: i/2%3 > 1, Capacity: n}
		if i >= 6 {
			o.Capacity, o.MaxWeight, o.Weigher = 0, 3*int64(n), func(int, int) int64 { return 3 }
		}
		t.Run(fmt.Sprintf("%d,%v,%v,%v,%d", n, o.Policy, o.DirectReads, o.AsyncEviction, o.MaxWeight), func(t *testing.T) { test(t, o.Policy, open(t, o)) })
	}
}

// putNow is Put, and waits for its eviction.
func putNow(t *testing.T, c *intCache, key int) {
	require.NoError(t, c.Put(key, key))
	c.Len()
}

// readEachAfter writes n keys, and reads each once, lag writes later. It returns the misses.
func readEachAfter(t *testing.T, c *intCache, lag, n int, key func() int) (misses int) {
	keys := make([]int, n)
	for i := range keys {
		keys[i] = key()
		putNow(t, c, keys[i])
		if i >= lag {
			if _, hit := c.Get(keys[i-lag]); !hit {
				misses++
			}
		}
	}
	return misses
}

func counter(from int) func() int { return func() int { from++; return from } }

func TestNewValueOutlastsATenthOfTheCapacity(t *testing.T) {
	for _, size := range []struct{ capacity, lag int }{{11, 1}, {100, 1}, {100, 9}, {500, 20}, {1000, 1}, {1000, 99}} {
		n := size.capacity
		underEveryPolicy(t, n, func(t *testing.T, _ Policy, c *intCache) {
			require.Zero(t, readEachAfter(t, c, size.lag, 4*n, counter(0)), "new keys")
			rng := rand.New(rand.NewPCG(1, 0))
			require.Zero(t, readEachAfter(t, c, size.lag, 4*n, func() int { return rng.IntN(2 * n) }), "overwrites")
		})
	}
}

func TestNewValuesAreKeptOnceTheOldOnesAreNoLongerRead(t *testing.T) {
	const n = 600
	underEveryPolicy(t, n, func(t *testing.T, policy Policy, c *intCache) {
		for i := range 5 * n {
			if _, hit := c.Get(i % (n - 1)); !hit {
				putNow(t, c, i%(n-1))
			}
		}
		key := counter(n)
		if policy == Adaptive { // it takes some time to see that they have stopped
			readEachAfter(t, c, n/20, 4*n, key)
		}
		require.Zero(t, readEachAfter(t, c, n/20, 4*n, key))
	})
}

func TestSecondChancesDoNotPushOutNewValues(t *testing.T) {
	for _, o := range []testOptions{{DirectReads: true}, fast} {
		o.Capacity = 2
		c := open(t, o)
		putAll(t, c, "x", "y")
		c.Get("x")
		c.Get("y")
		putAll(t, c, "a", "b")
		requireKeys(t, c, "a", "b")
	}
}

func TestSnapshotKnowsOfDirectHits(t *testing.T) {
	underEveryPolicy(t, 1000, func(t *testing.T, _ Policy, c *intCache) {
		want := map[int]int{}
		for key := range 1000 {
			putNow(t, c, key)
		}
		for key := range 100 {
			want[key], _ = c.Get(key)
		}
		var file bytes.Buffer
		require.NoError(t, c.Save(&file))
		smaller := open(t, Options[int, int]{Capacity: 100})
		require.NoError(t, smaller.Restore(&file))
		require.Equal(t, want, contents(smaller))
	})
}

// resize sets the bound that underEveryPolicy gave c, to n entries.
func resize(t *testing.T, c *intCache, n int) {
	if c.Stats().Weight > 0 {
		require.NoError(t, c.ResizeWeight(3*int64(n)))
	} else {
		require.NoError(t, c.Resize(n))
	}
}

func TestHotKeysOutlastAShrinking(t *testing.T) {
	for _, size := range []struct{ bound, keys, hot, to int }{
		{0, 1000, 100, 500}, {100_000, 1000, 100, 500}, {1000, 1000, 100, 500}, {1000, 3000, 100, 200}, {0, 4000, 1000, 2000}, {4000, 4000, 1000, 2000},
		{0, 4010, 20, 40}, {2000, 5010, 10, 20},
	} {
		underEveryPolicy(t, size.bound, func(t *testing.T, _ Policy, c *intCache) {
			readHot := func() (misses int) {
				for key := range size.hot {
					if _, hit := c.Get(key); !hit {
						misses++
					}
				}
				return misses
			}
			for key := range size.keys {
				if require.NoError(t, c.Put(key, key)); key%(size.hot/2) == 0 {
					c.Len()
					readHot()
				}
			}
			c.Len()
			require.Zero(t, readHot(), "before, %+v", size)
			resize(t, c, size.to)
			require.Equal(t, size.to, c.Len())
			require.Zero(t, readHot(), "%+v", size)
		})
	}
}

func TestNewValueOutlastsATenthOfTheNewCapacity(t *testing.T) {
	for _, size := range []struct{ from, to int }{{100, 600}, {600, 100}} {
		underEveryPolicy(t, size.from, func(t *testing.T, _ Policy, c *intCache) {
			key := counter(0)
			readEachAfter(t, c, 1, 2*size.from, key)
			resize(t, c, size.to)
			require.Zero(t, readEachAfter(t, c, size.to/10-1, 3*size.to, key), "%+v", size)
			require.Equal(t, size.to, c.Len())
		})
	}
}

func TestNewestWritesOutlastAShrinking(t *testing.T) {
	for _, written := range []int{1020, 1100, 1161, 1190} {
		underEveryPolicy(t, 1000, func(t *testing.T, policy Policy, c *intCache) {
			for key := range written {
				if putNow(t, c, key); key == 999 && policy == LRU { // Adaptive would prefer those that were read
					for key := range 860 {
						c.Get(key)
					}
				}
			}
			for key := written - 45; key < written-20 && policy == LRU; key++ {
				c.GetMany([]int{key}) // the owner moves it past the newest
			}
			resize(t, c, 200)
			for key := written - 20; key < written; key++ {
				requireHit(t, c, key, key)
			}
		})
	}
}

func TestHotKeysAndNewestWritesOutlastTwoDeepCuts(t *testing.T) {
	const written, hot = 20_000, 10
	c := open(t, Options[int, int]{DirectReads: true, AsyncEviction: true})
	for key := range written {
		require.NoError(t, c.Put(key, key))
		c.GetMany([]int{key}) // as PinOrLoad would, through the owner
	}
	for key := range hot {
		c.Get(key)
	}
	for _, capacity := range []int{800, 20} {
		require.NoError(t, c.Resize(capacity))
		for key := range hot {
			requireHit(t, c, key, key)
		}
		for key := written - capacity/10; key < written; key++ {
			_, held := c.Peek(key)
			require.True(t, held, key)
		}
	}
}

func TestHotKeysOutlastACutThoughTheOwnerHasReadManyRecentWrites(t *testing.T) {
	c := open(t, Options[int, int]{DirectReads: true, AsyncEviction: true})
	for key := range 4000 {
		require.NoError(t, c.Put(key, key))
	}
	for key := 3400; key < 4000; key++ {
		c.GetMany([]int{key})
	}
	c.Get(0)
	require.NoError(t, c.Resize(400))
	requireHit(t, c, 0, 0)
}

func TestNewLightValuesOutlastACutOfWeight(t *testing.T) {
	c := open(t, Options[int, int]{DirectReads: true, Weigher: func(_, weight int) int64 { return int64(weight) }})
	for key := range 4000 {
		require.NoError(t, c.Put(key, 100))
	}
	c.Len()
	for key := range 100 {
		c.Get(key)
	}
	for key := range 390 {
		require.NoError(t, c.Put(-1-key, 1))
	}
	require.NoError(t, c.ResizeWeight(4000))
	for key := range 390 {
		requireHit(t, c, -1-key, 1)
	}
}

func TestNewValueThatNoLongerFitsPushesOutNoHotKey(t *testing.T) {
	c := open(t, Options[int, int]{DirectReads: true, Weigher: func(_, weight int) int64 { return int64(weight) }})
	for key := range 4000 {
		require.NoError(t, c.Put(key, 1))
	}
	require.NoError(t, c.Put(-1, 2000))
	c.Len()
	c.Get(0)
	require.NoError(t, c.ResizeWeight(1000))
	requireHit(t, c, 0, 1)
}

func TestNewValuesOutlastACutBesidePins(t *testing.T) {
	c := open(t, Options[int, int]{DirectReads: true, AsyncEviction: true})
	for key := range 409 {
		switch key {
		case 400:
			for key := range 85 {
				_, release, _ := c.Pin(key)
				defer release()
			}
			for key := range 400 {
				c.Get(key)
			}
		case 404:
			require.NoError(t, c.Resize(100))
		}
		putNow(t, c, key)
	}
	for key := 400; key < 409; key++ {
		requireHit(t, c, key, key)
	}
}

func TestNewestWriteOutlastsADeepCutAndLaterHits(t *testing.T) {
	for _, async := range []bool{false, true} {
		c := open(t, Options[int, int]{DirectReads: true, AsyncEviction: async})
		for key := range 1000 {
			require.NoError(t, c.Put(key, key))
		}
		for key := range 40 {
			c.Get(key)
		}
		for key := 987; key < 999; key++ {
			c.GetMany([]int{key}) // the owner moves it past the newest
		}
		require.NoError(t, c.Resize(20))
		requireHit(t, c, 999, 999)
	}
}

// A weighedRun is so many keys of one weight.
type weighedRun struct{ keys, weight int }

func TestNewestTenthOutlastsACutOfUnevenWeights(t *testing.T) {
	for name, test := range map[string]struct {
		read, unread []weighedRun
		getMany      bool // the owner reads the new values
		to           int64
	}{
		"before one heavy write":    {read: []weighedRun{{2000, 1}}, unread: []weighedRun{{10, 1}, {1, 130}}, to: 1000},
		"heavier than the old ones": {read: []weighedRun{{4000, 1}}, unread: []weighedRun{{60, 5}}, to: 1000},
		"light, and read":           {read: []weighedRun{{1000, 1000}, {2000, 1}}, unread: []weighedRun{{180, 1}}, getMany: true, to: 1900},
	} {
		t.Run(name, func(t *testing.T) {
			c, key := open(t, Options[int, int]{DirectReads: true, Weigher: func(_, weight int) int64 { return int64(weight) }}), counter(0)
			put := func(runs []weighedRun) (keys []int) {
				for _, run := range runs {
					for range run.keys {
						keys = append(keys, key())
						require.NoError(t, c.Put(keys[len(keys)-1], run.weight))
					}
				}
				c.Len()
				return keys
			}
			for _, key := range put(test.read) {
				c.Get(key)
			}
			newest := put(test.unread)
			if test.getMany {
				c.GetMany(newest)
			}
			require.NoError(t, c.ResizeWeight(test.to))
			require.LessOrEqual(t, len(newest), c.Len()/10)
			_, found := c.GetMany(newest)
			require.NotContains(t, found, false)
		})
	}
}

func TestHotKeysOutlastADeepCutAfterManySecondChances(t *testing.T) {
	c := open(t, Options[int, int]{Capacity: 4000, DirectReads: true, AsyncEviction: true})
	for key := range 4200 {
		if key == 4000 {
			for key := range 200 {
				c.Get(2 * key) // so each of the next evictions passes over one
			}
		}
		putNow(t, c, key)
	}
	requireHit(t, c, 2000, 2000)
	require.NoError(t, c.Resize(40))
	requireHit(t, c, 2000, 2000)
}

func TestHotKeysOutlastACutOfAQuarterBesidePins(t *testing.T) {
	c := open(t, Options[int, int]{Capacity: 4000, DirectReads: true, AsyncEviction: true})
	for key := range 4001 { // the last one takes the pinned entries out of the order
		if putNow(t, c, key); key < 600 {
			_, release, _ := c.Pin(key)
			defer release()
		}
	}
	for _, cut := range []bool{false, true} {
		if cut {
			require.NoError(t, c.Resize(3000))
		}
		for key := 601; key < 1800; key++ {
			requireHit(t, c, key, key)
		}
	}
}
