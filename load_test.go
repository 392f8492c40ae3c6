package actorcache_test

import (
	"context"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type testLoader = func(context.Context, string) (int, error)

// slowly returns a loader that takes a second, unless it is cancelled.
func slowly(value int, err error) testLoader {
	return func(ctx context.Context, _ string) (int, error) {
		select {
		case <-time.After(time.Second):
			return value, err
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

type outcome struct {
	value int
	err   error
}

// startLoad calls GetOrLoad for key "k", and returns once the call waits.
func startLoad(ctx context.Context, c *testCache, load testLoader) <-chan outcome {
	done := make(chan outcome, 1)
	go func() { done <- get(ctx, c, load) }()
	synctest.Wait()
	return done
}

func TestAThousandCallersShareOneLoad(t *testing.T) {
	inBubble(t, testOptions{DefaultTTL: time.Minute}, func(t *testing.T, c *testCache) {
		var wg sync.WaitGroup
		for range 1000 {
			wg.Go(func() { assert.Equal(t, outcome{7, nil}, get(t.Context(), c, slowly(7, nil))) })
		}
		wg.Wait()
		require.Equal(t, Stats{Misses: 1000, Loads: 1, LoadTime: time.Second, Entries: 1, Expiring: 1}, c.Stats())
		requireTTL(t, c, "k", time.Minute)
	})
}

func get(ctx context.Context, c *testCache, load testLoader) (o outcome) {
	o.value, o.err = c.GetOrLoad(ctx, "k", load)
	return o
}

func TestMissAsALoadCompletesDoesNotLoadAgain(t *testing.T) {
	const keys = 2000
	c := open(t, Options[int, int]{})
	var loads atomic.Int64
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for key := range keys {
				got, err := c.GetOrLoad(t.Context(), key, func(_ context.Context, k int) (int, error) { loads.Add(1); return k, nil })
				assert.Equal(t, outcome{key, nil}, outcome{got, err})
			}
		})
	}
	wg.Wait()
	require.EqualValues(t, keys, loads.Load())
}

func TestKeysThatPrintAlikeLoadSeparately(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := open(t, Options[any, any]{})
		var wg sync.WaitGroup
		for _, key := range []any{1, "1", int64(1)} {
			wg.Go(func() {
				got, _ := c.GetOrLoad(t.Context(), key, func(_ context.Context, k any) (any, error) { time.Sleep(time.Second); return k, nil })
				assert.Equal(t, key, got)
			})
		}
		wg.Wait()
		require.EqualValues(t, 3, c.Stats().Loads)
	})
}

func TestFailedLoadReachesEachWaiterAndIsNotCached(t *testing.T) {
	captureLogs(t)
	for want, fail := range map[string]func() (int, error){
		"test error":  func() (int, error) { return 1, errTest },
		"panic: boom": func() (int, error) { panic("boom") },
		"Goexit":      func() (int, error) { runtime.Goexit(); return 1, nil },
		"negative":    func() (int, error) { return -1, nil },
	} {
		inBubble(t, testOptions{MaxWeight: 10, Weigher: byValue}, func(t *testing.T, c *testCache) {
			load := func(context.Context, string) (int, error) { time.Sleep(time.Second); return fail() }
			for _, waiter := range []<-chan outcome{startLoad(t.Context(), c, load), startLoad(t.Context(), c, load)} {
				got := <-waiter
				require.ErrorContains(t, got.err, want)
				require.Zero(t, got.value)
			}
			require.Equal(t, outcome{2, nil}, get(t.Context(), c, slowly(2, nil)))
			stats := c.Stats()
			require.Equal(t, []uint64{2, 1}, []uint64{stats.Loads, stats.LoadFailures})
		})
	}
}

func TestLoaderKeepsTheFirstCallersValuesAndOutlivesIt(t *testing.T) {
	type name struct{}
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		ctx, cancel := context.WithTimeout(context.WithValue(t.Context(), name{}, 7), time.Millisecond)
		defer cancel()
		first := startLoad(ctx, c, func(ctx context.Context, key string) (int, error) {
			return slowly(ctx.Value(name{}).(int), nil)(ctx, key)
		})
		second := startLoad(t.Context(), c, slowly(0, errTest))
		require.ErrorIs(t, (<-first).err, context.DeadlineExceeded)
		require.Equal(t, outcome{7, nil}, <-second)
	})
}

func TestLoaderIsCancelledWhenTheLastWaiterLeaves(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		ctx, cancel := context.WithCancel(t.Context())
		var loaderCtx context.Context
		waiter := startLoad(ctx, c, func(ctx context.Context, _ string) (int, error) {
			loaderCtx = ctx
			time.Sleep(time.Minute) // it ignores the cancellation
			return 1, nil
		})
		cancel()
		require.ErrorIs(t, (<-waiter).err, context.Canceled)
		require.Error(t, loaderCtx.Err())
		require.Equal(t, outcome{2, nil}, get(t.Context(), c, slowly(2, nil)))
		pass(time.Minute)
		requireHit(t, c, "k", 2)
	})
}

func TestEndedContextGetsHitsButStartsNoLoad(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		require.Equal(t, outcome{0, context.Canceled}, get(ctx, c, slowly(1, nil)))
		require.NoError(t, c.Put("k", 2))
		require.Equal(t, outcome{2, nil}, get(ctx, c, slowly(1, nil)))
		pass(time.Minute)
		require.Zero(t, c.Stats().Loads)
	})
}

func TestWriteDuringALoadWins(t *testing.T) {
	source := open(t, testOptions{})
	require.NoError(t, source.Put("k", 1))
	saved := save(t, source)
	with := func(f func(*testTx)) func(*testCache) {
		return func(c *testCache) { _ = c.Do(func(tx *testTx) error { f(tx); return nil }) }
	}
	const stored, empty = 1, 0
	for name, w := range map[string]struct {
		write func(*testCache)
		want  int
	}{
		"Put":         {func(c *testCache) { _ = c.Put("k", 1) }, stored},
		"Update":      {func(c *testCache) { _, _ = c.Update("k", increment) }, stored},
		"Restore":     {func(c *testCache) { _ = c.Restore(saved) }, stored},
		"expired Put": {func(c *testCache) { _ = c.PutTTL("k", 1, 0) }, empty},
		"Remove":      {func(c *testCache) { c.Remove("k") }, empty},
		"SetTTL":      {func(c *testCache) { c.SetTTL("k", 0) }, empty},
		"Clear":       {(*testCache).Clear, empty},
		"Tx.Remove":   {with(func(tx *testTx) { tx.Remove("k") }), empty},
		"Tx.Clear":    {with((*testTx).Clear), empty},
		"rolled back": {func(c *testCache) { _ = c.Do(func(tx *testTx) error { tx.Clear(); return errTest }) }, 7},
		"longer life": {func(c *testCache) { c.SetTTL("k", time.Hour) }, 7},
		"Tx.SetTTL":   {with(func(tx *testTx) { tx.SetTTL("k", time.Hour) }), 7},
		"another key": {func(c *testCache) { c.Remove("other") }, 7},
	} {
		inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
			first, second := startLoad(t.Context(), c, slowly(7, nil)), startLoad(t.Context(), c, slowly(7, nil))
			w.write(c)
			require.Equal(t, outcome{7, nil}, <-first, name)
			require.Equal(t, outcome{7, nil}, <-second, name)
			got, _ := c.Get("k")
			require.Equal(t, w.want, got, name)
		})
	}
}

func TestLaterCallerDoesNotJoinAnOvertakenLoad(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		old := startLoad(t.Context(), c, slowly(1, nil))
		pass(time.Millisecond)
		c.Remove("k")
		fresh := startLoad(t.Context(), c, slowly(2, nil))
		require.Equal(t, outcome{1, nil}, <-old)
		requireMiss(t, c, "k")
		require.Equal(t, outcome{2, nil}, <-fresh)
		requireHit(t, c, "k", 2)
	})
}

func TestLoaderGivesTheTTL(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		for key, ttl := range map[string]time.Duration{"kept": time.Minute, "dead": -1} {
			got, err := c.GetOrLoadTTL(t.Context(), key, func(context.Context, string) (int, time.Duration, error) {
				requireMiss(t, c, key) // a loader may use the cache
				return 1, ttl, nil
			})
			require.Equal(t, outcome{1, nil}, outcome{got, err})
		}
		requireKeys(t, c, "kept")
		requireTTL(t, c, "kept", time.Minute)
	})
}

func TestBulkLoadAsksOnlyForWhatIsNeitherCachedNorLoading(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Put("cached", 1))
		startLoad(t.Context(), c, slowly(2, nil))
		got, err := c.GetOrLoadMany(t.Context(), []string{"cached", "new", "k", "new", "absent"},
			func(_ context.Context, keys []string) (map[string]int, error) {
				assert.Equal(t, []string{"new", "absent"}, keys)
				keys[0] = "scribbled on"
				return map[string]int{"new": 3, "cached": 9, "unasked": 9}, nil
			})
		require.NoError(t, err)
		require.Equal(t, map[string]int{"cached": 1, "k": 2, "new": 3}, got)
		require.Equal(t, got, contents(c))
	})
}

func TestCallerThatJoinsABulkLoadWithoutItsKeyLoadsItself(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		go func() {
			got, err := c.GetOrLoadMany(t.Context(), []string{"k"}, func(context.Context, []string) (map[string]int, error) {
				time.Sleep(time.Second)
				return nil, nil
			})
			assert.NoError(t, err)
			assert.Empty(t, got)
		}()
		synctest.Wait()
		require.Equal(t, outcome{5, nil}, get(t.Context(), c, slowly(5, nil)))
	})
}

func TestLoadOfNaNIsRefused(t *testing.T) {
	c, nan := open(t, Options[[1]float64, int]{}), [1]float64{math.NaN()}
	_, err := c.GetOrLoad(t.Context(), nan, nil)
	require.ErrorIs(t, err, ErrInvalidKey)
	_, err = c.GetOrLoadMany(t.Context(), [][1]float64{{1}, nan}, nil)
	require.ErrorIs(t, err, ErrInvalidKey)
}

var refreshing = testOptions{DefaultTTL: time.Hour, RefreshAfter: time.Minute}

func TestRefreshRunsOnceInTheBackground(t *testing.T) {
	inBubble(t, refreshing, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Put("k", 1))
		pass(time.Minute - 1)
		require.Equal(t, outcome{1, nil}, get(t.Context(), c, slowly(9, nil)))
		pass(1)
		ctx, cancel := context.WithCancel(t.Context())
		for range 3 {
			require.Equal(t, outcome{1, nil}, get(ctx, c, slowly(2, nil)))
		}
		cancel()
		pass(time.Second)
		require.Equal(t, Stats{Hits: 4, Loads: 1, LoadTime: time.Second, Entries: 1, Expiring: 1}, c.Stats())
		requireHit(t, c, "k", 2)
		requireTTL(t, c, "k", time.Hour)
	})
}

func TestFailedRefreshLeavesTheOldValueUntilItExpires(t *testing.T) {
	inBubble(t, refreshing, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Put("k", 1))
		for range 2 {
			pass(20 * time.Minute)
			require.Equal(t, outcome{1, nil}, get(t.Context(), c, slowly(0, errTest)))
		}
		pass(20 * time.Minute)
		require.EqualValues(t, 2, c.Stats().LoadFailures)
		requireMiss(t, c, "k")
	})
}

func TestWriteDuringARefreshWins(t *testing.T) {
	inBubble(t, refreshing, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Put("k", 1))
		pass(time.Minute)
		get(t.Context(), c, slowly(2, nil))
		require.NoError(t, c.Put("k", 3))
		pass(time.Second)
		requireHit(t, c, "k", 3)
	})
}

func TestBulkRefreshDoesNotDelayTheCaller(t *testing.T) {
	inBubble(t, refreshing, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Put("stale", 1))
		pass(time.Minute)
		got, err := c.GetOrLoadMany(t.Context(), []string{"stale", "new"}, func(_ context.Context, keys []string) (map[string]int, error) {
			if keys[0] == "stale" {
				time.Sleep(time.Second)
			}
			return map[string]int{keys[0]: 2}, nil
		})
		require.NoError(t, err)
		require.Equal(t, map[string]int{"stale": 1, "new": 2}, got)
		requireHit(t, c, "stale", 1)
		pass(time.Second)
		requireHit(t, c, "stale", 2)
	})
}
