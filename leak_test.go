package actorcache_test

import (
	"bytes"
	"context"
	"io"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// jsEvents is the goroutine through which JavaScript wakes a js/wasm program. It is the runtime's.
var jsEvents = goleak.IgnoreAnyFunction("runtime.handleEvent")

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, jsEvents) }

func TestCloseStraightAfterNew(t *testing.T) {
	require.NoError(t, open(t, testOptions{}).Close())
	goleak.VerifyNone(t, jsEvents)
}

func TestCloseWhileTheTimerRings(t *testing.T) {
	for i := range 300 {
		c := open(t, testOptions{})
		require.NoError(t, c.PutTTL("a", 1, time.Duration(i)*200))
		require.NoError(t, c.PutTTL("b", 1, time.Hour))
		c.Get("a")
		require.NoError(t, c.Close())
	}
	goleak.VerifyNone(t, jsEvents)
}

func TestCloseTwiceWhileEveryMethodRuns(t *testing.T) {
	for i := range 50 {
		c := open(t, testOptions{Capacity: 2, DirectReads: i%2 == 0, AsyncEviction: i%4 == 0, LoadTimeout: time.Duration(i%3) * time.Microsecond, RefreshAfter: time.Microsecond, OnRemove: func(testRemoval) {}})
		var running, done sync.WaitGroup
		for _, call := range everyMethod(c, "a") {
			running.Add(1)
			done.Go(func() {
				running.Done()
				for range 20 {
					call()
				}
			})
		}
		running.Wait()
		done.Go(func() { assert.NoError(t, c.Close()) })
		require.NoError(t, c.Close())
		done.Wait()
	}
	goleak.VerifyNone(t, jsEvents)
}

func TestShutdownTwiceWhileEveryMethodRuns(t *testing.T) {
	for i := range 50 {
		o := testOptions{Capacity: 2, DirectReads: i%2 == 0, AsyncEviction: i%4 == 0, LoadTimeout: time.Microsecond, OnRemove: func(testRemoval) {}}
		if i%3 == 0 {
			o.Now = time.Now
		}
		c, err := actorcache.New(o)
		require.NoError(t, err)
		var callers sync.WaitGroup
		for _, call := range everyMethod(c, "a") {
			callers.Go(func() {
				for range 20 {
					call()
				}
			})
		}
		c.Len()
		ctx, cancel := context.WithCancel(t.Context())
		callers.Go(cancel)
		callers.Go(func() { _ = c.Shutdown(ctx) })
		require.NoError(t, c.Shutdown(t.Context()))
		callers.Wait()
	}
	goleak.VerifyNone(t, jsEvents)
}

func TestCloseServesSendersThatWaitForRoom(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		stallOwner(c)
		for range 2 * mailboxSize {
			go c.Get("a")
		}
		synctest.Wait()
		require.NoError(t, c.Close())
		require.EqualValues(t, 2*mailboxSize, c.Stats().Hits)
	})
}

func TestAfterCloseReadsMissAndWritesFail(t *testing.T) {
	c := open(t, testOptions{Capacity: 5})
	putAll(t, c, "a")
	requireHit(t, c, "a", 0)
	saved := save(t, c)
	require.NoError(t, c.Close())

	require.ErrorIs(t, c.Do(func(*testTx) error { return nil }), ErrClosed)
	require.ErrorIs(t, get(t.Context(), c, slowly(1, nil)).err, ErrClosed)
	require.ErrorIs(t, c.Save(io.Discard), ErrClosed)
	require.ErrorIs(t, c.Restore(saved), ErrClosed)
	requireMiss(t, c, "a")
	_, found := c.GetMany([]string{"a"})
	require.Equal(t, []bool{false}, found)
	require.ErrorIs(t, c.Put("a", 1), ErrClosed)
	require.ErrorIs(t, c.Resize(1), ErrClosed)
	require.ErrorIs(t, c.ResizeWeight(0), ErrClosed)
	require.False(t, c.Remove("a"))
	require.False(t, c.SetTTL("a", time.Hour))
	require.Zero(t, c.Len())
	require.Empty(t, contents(c))
	require.Equal(t, Stats{Hits: 1, Capacity: 5}, c.Stats())
}

// Whichever method came last, the owner must keep nothing that leads to the Cache.
func TestDroppedCacheIsStoppedByTheCollector(t *testing.T) {
	for _, last := range methodNames() {
		for _, key := range []string{"pending", "absent"} {
			for _, direct := range []bool{false, true} {
				c, err := actorcache.New(testOptions{DefaultTTL: time.Hour, DirectReads: direct, OnRemove: func(testRemoval) {}})
				require.NoError(t, err)
				putAll(t, c, "pending")
				everyMethod(c, key)[last]()
				requireCollected(t, "after %s of the %s key", last, key)
			}
		}
	}
	goleak.VerifyNone(t, jsEvents)
}

// requireCollected waits until the collector has stopped every cache.
func requireCollected(t *testing.T, why ...any) {
	t.Helper()
	running := func() bool {
		runtime.GC()
		stacks := make([]byte, 1<<20)
		return bytes.Contains(stacks[:runtime.Stack(stacks, true)], []byte(modulePath+".(*actor["))
	}
	require.Eventually(t, func() bool { return !running() }, 10*time.Second, time.Millisecond, why...)
}

func TestCacheIsNotCollectedDuringItsLastCall(t *testing.T) {
	c, err := actorcache.New(testOptions{})
	require.NoError(t, err)
	defer requireCollected(t)
	require.Equal(t, outcome{1, nil}, get(t.Context(), c, func(ctx context.Context, _ string) (int, error) {
		for range 10 {
			runtime.GC()
		}
		return 1, ctx.Err()
	}))
}

func TestCloseCancelsLoadsAndRefreshesAndWaitsForThem(t *testing.T) {
	inBubble(t, refreshing, func(t *testing.T, c *testCache) {
		stubborn := func(ctx context.Context, _ string) (int, error) {
			<-ctx.Done()
			time.Sleep(time.Second)
			return 1, nil
		}
		require.NoError(t, c.Put("k", 1))
		pass(time.Minute)
		require.Equal(t, outcome{1, nil}, get(t.Context(), c, stubborn))
		c.Clear() // the refresh no longer holds the key, but still runs
		waiter := startLoad(t.Context(), c, stubborn)

		start := time.Now()
		go func() {
			assert.Equal(t, outcome{0, ErrClosed}, <-waiter)
			assert.Zero(t, time.Since(start))
		}()
		require.NoError(t, c.Close())
		require.Equal(t, time.Second, time.Since(start))
	})
	goleak.VerifyNone(t, jsEvents)
}

func TestCallbackAndLoaderCanCloseWithGo(t *testing.T) {
	var cache *testCache
	inBubble(t, testOptions{OnRemove: func(testRemoval) { go cache.Close() }}, func(t *testing.T, c *testCache) {
		cache = c
		putAll(t, c, "a", "a")
		synctest.Wait()
		require.ErrorIs(t, c.Put("a", 1), ErrClosed)
	})
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.ErrorIs(t, get(t.Context(), c, func(ctx context.Context, key string) (int, error) {
			go c.Close()
			return slowly(1, nil)(ctx, key)
		}).err, ErrClosed)
	})
	goleak.VerifyNone(t, jsEvents)
}

func TestSaveFinishesAfterClose(t *testing.T) {
	c, fresh := open(t, testOptions{}), open(t, testOptions{})
	putAll(t, c, "a")
	var file bytes.Buffer
	require.NoError(t, c.Save(writerFunc(func(p []byte) (int, error) {
		require.NoError(t, c.Close())
		return file.Write(p)
	})))
	require.NoError(t, fresh.Restore(&file))
	requireHit(t, fresh, "a", 0)
	require.NoError(t, fresh.Close())
	goleak.VerifyNone(t, jsEvents)
}

func TestPlainCacheHasOneGoroutine(t *testing.T) {
	c := open(t, testOptions{Capacity: 1, DefaultTTL: time.Hour})
	putAll(t, c, "a", "b")
	requireHit(t, c, "b", 1)
	goleak.VerifyNone(t, jsEvents, goleak.IgnoreAnyFunction(modulePath+".(*actor[...]).run"))
	require.Error(t, goleak.Find(jsEvents))
}

func TestClosedCacheGivesItsMemoryBack(t *testing.T) {
	type big [1024]byte
	for _, options := range []Options[int, big]{{}, {DirectReads: true}, {OnRemove: func(Removal[int, big]) {}}} {
		caches, before := make([]*Cache[int, big], 20), workload.HeapBytes()
		for i := range caches {
			caches[i] = open(t, options)
			_, err := caches[i].Update(1, func(big, bool) (big, error) { return big{}, nil })
			require.NoError(t, err)
		}
		held := workload.HeapBytes() - before
		for _, c := range caches {
			require.NoError(t, c.Close())
		}
		require.Less(t, workload.HeapBytes()-before, held/4)
	}
}
