package actorcache_test

// WaitRemovals and Shutdown.

import (
	"context"
	"log/slog"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// withSlowOnRemove runs test in every mode, with an OnRemove that takes a second. It takes no lock
// for told, so the race detector sees a call that returns too soon.
func withSlowOnRemove(t *testing.T, o testOptions, test func(t *testing.T, c *testCache, told *[]event)) {
	var told []event
	o.OnRemove = func(r testRemoval) { time.Sleep(time.Second); told = append(told, event(r)) }
	inEveryMode(t, o, func(t *testing.T, c *testCache) {
		told = nil
		test(t, c, &told)
	})
}

func requireTakes(t *testing.T, want time.Duration, wantErr error, limit time.Duration, call func(context.Context) error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	start := time.Now()
	require.Equal(t, wantErr, call(ctx))
	require.Equal(t, want, time.Since(start))
}

func TestWaitRemovalsWaitsForEarlierRemovalsAndNoLaterOnes(t *testing.T) {
	withSlowOnRemove(t, testOptions{Capacity: 1}, func(t *testing.T, c *testCache, told *[]event) {
		requireTakes(t, 0, nil, time.Hour, c.WaitRemovals)
		putAll(t, c, "a", "a", "b")
		time.AfterFunc(time.Millisecond, c.Clear)
		requireTakes(t, 2*time.Second, nil, time.Hour, c.WaitRemovals)
		requireTakes(t, time.Second, nil, time.Hour, c.WaitRemovals)
		require.Equal(t, []event{{"a", 0, Replaced}, {"a", 1, Evicted}, {"b", 2, Removed}}, *told)
	})
}

func TestEachWaiterIsWokenAtItsOwnPlace(t *testing.T) {
	withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, _ *[]event) {
		putAll(t, c, "a")
		var waiters sync.WaitGroup
		for i := range 10 {
			if i%2 == 0 {
				putAll(t, c, "a")
			}
			waiters.Go(func() {
				start := time.Now()
				assert.NoError(t, c.WaitRemovals(t.Context()))
				assert.Equal(t, time.Duration(1+i/2)*time.Second, time.Since(start))
			})
			synctest.Wait()
		}
		waiters.Wait()
	})
}

func TestWaitRemovalsCoversWhatHasExpiredAndIsStillHeld(t *testing.T) {
	const n = 1000 // several slices
	told := 0
	inEveryMode(t, testOptions{DefaultTTL: time.Millisecond, OnRemove: func(testRemoval) { told++ }}, func(t *testing.T, c *testCache) {
		told = 0
		for i := range n {
			require.NoError(t, c.Put(strconv.Itoa(i), i))
		}
		stallOwner(c)
		time.Sleep(time.Millisecond)
		require.NoError(t, c.WaitRemovals(t.Context()))
		require.Equal(t, n, told)
	})
}

func TestWaitRemovalsWaitsForAPinnedValueOnlyOnceItIsReleased(t *testing.T) {
	withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, told *[]event) {
		putAll(t, c, "a")
		_, release, _ := c.Pin("a")
		c.Remove("a")
		requireTakes(t, 0, nil, time.Hour, c.WaitRemovals)
		release()
		requireTakes(t, time.Second, nil, time.Hour, c.WaitRemovals)
		require.Equal(t, []event{{"a", 0, Removed}}, *told)
	})
}

func TestWaitRemovalsEndsWithItsContextWhateverItWaitsFor(t *testing.T) {
	withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, _ *[]event) {
		gaveUp := func() { requireTakes(t, time.Millisecond, context.DeadlineExceeded, time.Millisecond, c.WaitRemovals) }
		requireTakes(t, 0, context.DeadlineExceeded, 0, c.WaitRemovals)
		putAll(t, c, "a", "a")
		gaveUp() // for OnRemove
		stallOwner(c)
		gaveUp() // for the owner
		for range mailboxSize {
			go c.Len()
		}
		synctest.Wait()
		gaveUp() // for room in the mailbox
		go c.Close()
		synctest.Wait()
		gaveUp() // for an owner that has yet to finish
		require.NoError(t, c.WaitRemovals(t.Context()))
	})
}

func TestWaitRemovalsWithoutOnRemoveReturnsAtOnce(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		stallOwner(c)
		requireTakes(t, 0, nil, 0, c.WaitRemovals)
	})
}

func TestWaitRemovalsOutlivesAnOnRemoveThatEndsBadly(t *testing.T) {
	captureLogs(t)
	for _, end := range []func(){runtime.Goexit, func() { panic("on purpose") }} {
		inBubble(t, testOptions{OnRemove: func(testRemoval) { time.Sleep(time.Second); end() }}, func(t *testing.T, c *testCache) {
			putAll(t, c, "a", "a")
			requireTakes(t, time.Second, nil, time.Hour, c.WaitRemovals)
		})
	}
}

func TestLoaderThatWaitsFindsTheOldValueClosed(t *testing.T) {
	withSlowOnRemove(t, testOptions{DefaultTTL: time.Minute}, func(t *testing.T, c *testCache, told *[]event) {
		putAll(t, c, "k")
		time.Sleep(time.Minute)
		require.Equal(t, outcome{1, nil}, get(t.Context(), c, func(ctx context.Context, _ string) (int, error) {
			err := c.WaitRemovals(ctx)
			return len(*told), err
		}))
	})
}

func TestWaitRemovalsDuringCloseWaitsForNoPinAndNoLoader(t *testing.T) {
	withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, told *[]event) {
		putAll(t, c, "pinned", "a")
		_, release, _ := c.Pin("pinned")
		waited := make(chan error, 1)
		startLoad(t.Context(), c, func(ctx context.Context, _ string) (int, error) {
			<-ctx.Done()
			waited <- c.WaitRemovals(context.Background())
			return 0, errTest
		})
		requireTakes(t, time.Millisecond, context.DeadlineExceeded, time.Millisecond, c.Shutdown)
		require.NoError(t, <-waited)
		requireTakes(t, 0, nil, time.Hour, c.WaitRemovals)
		require.Equal(t, []event{{"a", 1, Removed}}, *told)

		release()
		synctest.Wait() // the owner has ended, and OnRemove has not
		requireTakes(t, time.Second, nil, time.Hour, c.WaitRemovals)
		require.Len(t, *told, 2)
	})
}

func TestShutdownReportsWhatIsLeftOnce(t *testing.T) {
	withSlowOnRemove(t, testOptions{Weigher: byValue, MaxWeight: 9, Policy: Adaptive}, func(t *testing.T, c *testCache, told *[]event) {
		putAll(t, c, "a", "b")
		require.NoError(t, c.PutTTL("c", 2, time.Millisecond))
		stallOwner(c)
		requireTakes(t, 4*time.Second, nil, time.Hour, c.Shutdown)
		require.ElementsMatch(t, []event{{"a", 0, Removed}, {"b", 1, Removed}, {"c", 2, Expired}}, *told)
		require.ErrorIs(t, c.Put("a", 1), ErrClosed)
		requireMiss(t, c, "a")
		requireTakes(t, 0, nil, 0, c.Shutdown)
		require.Len(t, *told, 3)
	})
}

func TestShutdownThatRunsOutOfTimeGoesOn(t *testing.T) {
	for _, later := range []func(*testCache, context.Context) error{(*testCache).Shutdown, func(c *testCache, _ context.Context) error { return c.Close() }} {
		for _, limit := range []time.Duration{0, time.Millisecond} {
			withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, told *[]event) {
				putAll(t, c, "a", "b")
				requireTakes(t, limit, context.DeadlineExceeded, limit, c.Shutdown)
				require.ErrorIs(t, c.Put("a", 1), ErrClosed)
				requireTakes(t, 2*time.Second-limit, nil, time.Hour, func(ctx context.Context) error { return later(c, ctx) })
				require.Len(t, *told, 2)
			})
		}
	}
}

func TestShutdownWaitsForAPinnedEntry(t *testing.T) {
	withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, told *[]event) {
		putAll(t, c, "a")
		_, release, _ := c.Pin("a")
		time.AfterFunc(time.Second, release)
		requireTakes(t, 2*time.Second, nil, time.Hour, c.Shutdown)
		require.Equal(t, []event{{"a", 0, Removed}}, *told)
	})
}

func TestShutdownAfterCloseReportsNothing(t *testing.T) {
	withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, told *[]event) {
		putAll(t, c, "a")
		require.NoError(t, c.Close())
		require.NoError(t, c.Shutdown(t.Context()))
		require.Empty(t, *told)
	})
}

func TestShutdownAfterCloseHasBegunReportsNothing(t *testing.T) {
	withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, told *[]event) {
		putAll(t, c, "a")
		stallOwner(c)
		go c.Close()
		synctest.Wait()
		requireTakes(t, time.Second, nil, time.Hour, c.Shutdown)
		require.Empty(t, *told)
	})
}

func TestShutdownThatGivesUpLeavesNoGoroutineOfItsOwn(t *testing.T) {
	withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, _ *[]event) {
		putAll(t, c, "a")
		before := runtime.NumGoroutine()
		for range 100 {
			requireTakes(t, 0, context.DeadlineExceeded, 0, c.Shutdown)
		}
		require.Less(t, runtime.NumGoroutine(), before+50)
	})
}

func TestShutdownUnderTrafficLeavesNothingOpen(t *testing.T) {
	for round := range 60 {
		var opened atomic.Int64
		c := open(t, Options[int, *int]{
			Capacity: 8, DirectReads: round%3 > 0, AsyncEviction: round%3 > 1, Policy: Policy(round % 2), OnRemove: func(Removal[int, *int]) { opened.Add(-1) },
		})
		var callers sync.WaitGroup
		for caller := range 6 {
			callers.Go(func() {
				for key, err := caller, error(nil); err == nil; key = (key + 5) % 16 {
					if yield(); caller%2 == 0 {
						var release func()
						_, release, err = c.PinOrLoad(t.Context(), key, func(context.Context, int) (*int, error) { opened.Add(1); return new(int), nil })
						release()
					} else if err = c.Put(key, new(int)); err == nil {
						opened.Add(1)
					}
				}
			})
		}
		for c.Stats().Evictions < uint64(round) {
			yield()
		}
		require.NoError(t, c.Shutdown(t.Context()))
		callers.Wait()
		require.Zero(t, opened.Load())
	}
}

// A slowLog takes an hour for each line.
type slowLog struct{}

func (slowLog) Write(line []byte) (int, error) { time.Sleep(time.Hour); return len(line), nil }

func TestShutdownEndsWithItsContextWhileTheLogIsSlow(t *testing.T) {
	captureLogs(t) // for its cleanup
	slog.SetDefault(slog.New(slog.NewTextHandler(slowLog{}, nil)))
	withSlowOnRemove(t, testOptions{}, func(t *testing.T, c *testCache, told *[]event) {
		putAll(t, c, "pinned")
		_, release, _ := c.Pin("pinned")
		time.AfterFunc(10*time.Second, release) // late enough to be logged
		requireTakes(t, time.Minute, context.DeadlineExceeded, time.Minute, c.Shutdown)
		require.Len(t, *told, 1)
		require.NoError(t, c.Shutdown(t.Context()))
	})
}
