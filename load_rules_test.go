package actorcache_test

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"runtime"
	"runtime/pprof"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These tests follow the table in docs/loads.md, in every mode.

func stuck(ctx context.Context, _ string) (int, error) { <-ctx.Done(); return 0, ctx.Err() }

// deaf returns a loader that ignores its context.
func deaf(d time.Duration, value int, err error) testLoader {
	return func(context.Context, string) (int, error) { time.Sleep(d); return value, err }
}

func getWithin(d time.Duration, c *testCache, load testLoader) outcome {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	return get(ctx, c, load)
}

// each returns a bulk loader that gives these values.
func each(d time.Duration, values map[string]int) func(context.Context, []string) (map[string]int, error) {
	return func(context.Context, []string) (map[string]int, error) { time.Sleep(d); return values, nil }
}

func TestStuckRefreshEndsWithItsLastWaiter(t *testing.T) {
	inEveryMode(t, testOptions{DefaultTTL: time.Minute, RefreshAfter: 10 * time.Second}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Put("k", 1))
		pass(10 * time.Second)
		get(t.Context(), c, stuck)
		pass(time.Minute)
		require.ErrorIs(t, getWithin(time.Second, c, deaf(0, 2, nil)).err, context.DeadlineExceeded)
		require.Equal(t, outcome{2, nil}, getWithin(time.Second, c, deaf(0, 2, nil)))
	})
}

func TestStuckBulkRefreshFreesAKeyAndGoesOnForTheOthers(t *testing.T) {
	inEveryMode(t, refreshing, func(t *testing.T, c *testCache) {
		putAll(t, c, "k", "other")
		pass(time.Minute)
		_, err := c.GetOrLoadMany(t.Context(), []string{"k", "other"}, func(ctx context.Context, _ []string) (map[string]int, error) {
			time.Sleep(time.Minute)
			return map[string]int{"k": 7, "other": 7}, ctx.Err()
		})
		require.NoError(t, err)
		c.SetTTL("k", 1)
		pass(1)
		require.Error(t, getWithin(time.Second, c, deaf(0, 2, nil)).err)
		require.Equal(t, outcome{2, nil}, getWithin(time.Second, c, deaf(0, 2, nil)))
		pass(time.Minute)
		require.Equal(t, map[string]int{"k": 2, "other": 7}, contents(c))
	})
}

func TestLoadTimeoutFreesTheKeyFromALoaderThatIgnoresIt(t *testing.T) {
	inEveryMode(t, testOptions{LoadTimeout: 5 * time.Second}, func(t *testing.T, c *testCache) {
		start := time.Now()
		got := get(t.Context(), c, func(ctx context.Context, _ string) (int, error) {
			deadline, _ := ctx.Deadline()
			assert.Equal(t, 5*time.Second, deadline.Sub(start))
			time.Sleep(time.Minute)
			assert.ErrorIs(t, ctx.Err(), context.DeadlineExceeded)
			return 1, nil
		})
		require.ErrorIs(t, got.err, context.DeadlineExceeded)
		require.ErrorContains(t, got.err, "LoadTimeout")
		require.Equal(t, 5*time.Second, time.Since(start))
		require.Equal(t, outcome{2, nil}, get(t.Context(), c, deaf(0, 2, nil)))
		pass(time.Minute)
		requireHit(t, c, "k", 2)
		require.Equal(t, Stats{Hits: 1, Misses: 2, Loads: 2, LoadFailures: 1, LoadTime: 5 * time.Second, Entries: 1}, c.Stats())
	})
}

func TestLoadTimeoutLetsAnotherRefreshStart(t *testing.T) {
	inEveryMode(t, testOptions{RefreshAfter: time.Second, LoadTimeout: time.Second}, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		for _, load := range []testLoader{deaf(time.Minute, 1, nil), deaf(0, 2, nil)} {
			pass(time.Second)
			require.Equal(t, outcome{0, nil}, get(t.Context(), c, load))
		}
		pass(time.Minute)
		requireHit(t, c, "k", 2)
	})
}

func TestSetTTLDoesNotStarveARefresh(t *testing.T) {
	for _, options := range []testOptions{{RefreshAfter: time.Second}, {RefreshAhead: 0.5}} {
		options.DefaultTTL = 2 * time.Second
		inEveryMode(t, options, func(t *testing.T, c *testCache) {
			var loads atomic.Int64
			var last outcome
			for range 1000 {
				last = get(t.Context(), c, func(context.Context, string) (int, error) {
					time.Sleep(45 * time.Millisecond)
					return int(loads.Add(1)), nil
				})
				c.SetTTL("k", 2*time.Second)
				require.NoError(t, c.Do(func(tx *testTx) error { tx.SetTTL("k", 2*time.Second); return nil }))
				pass(10 * time.Millisecond)
			}
			require.Equal(t, outcome{10, nil}, last)
		})
	}
}

func TestRefreshWhoseAnswerCannotBeKeptRemovesTheOldValue(t *testing.T) {
	for name, r := range map[string]struct {
		refresh  func(*testCache)
		left     int
		failures uint64
	}{
		"not found": {func(c *testCache) { get(context.Background(), c, deaf(0, 5, fmt.Errorf("row: %w", ErrNotFound))) }, 0, 0},
		"left out":  {func(c *testCache) { _, _ = c.GetOrLoadMany(context.Background(), []string{"k"}, each(0, nil)) }, 0, 0},
		"too heavy": {func(c *testCache) { get(context.Background(), c, deaf(0, 11, nil)) }, 0, 1},
		"failed":    {func(c *testCache) { get(context.Background(), c, deaf(0, 5, errTest)) }, 1, 1},
	} {
		inEveryMode(t, testOptions{RefreshAfter: time.Second, MaxWeight: 10, Weigher: byValue}, func(t *testing.T, c *testCache) {
			putAll(t, c, "k")
			pass(time.Second)
			r.refresh(c)
			synctest.Wait()
			require.Equal(t, r.left, c.Len(), name)
			require.Equal(t, r.failures, c.Stats().LoadFailures, name)
		})
	}
}

func TestNotFoundReachesTheCallerAndIsNeitherCachedNorAFailure(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		single := startLoad(t.Context(), c, deaf(time.Second, 5, ErrNotFound))
		values, err := c.GetOrLoadMany(t.Context(), []string{"k", "a"}, each(0, map[string]int{"a": 1}))
		require.NoError(t, err)
		require.Equal(t, map[string]int{"a": 1}, values)
		require.Equal(t, outcome{0, ErrNotFound}, <-single)
		values, err = c.GetOrLoadMany(t.Context(), []string{"k", "a"}, func(context.Context, []string) (map[string]int, error) { return nil, ErrNotFound })
		require.ErrorIs(t, err, ErrNotFound)
		require.Equal(t, map[string]int{"a": 1}, values)
		require.Equal(t, Stats{Hits: 1, Misses: 4, Loads: 3, LoadTime: time.Second, Entries: 1}, c.Stats())
	})
}

func TestLoadThatOutlivesItsWaitersIsStored(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		for value := 1; value <= 2; value++ { // the second starts before the first ends
			require.Error(t, getWithin(200*time.Millisecond, c, deaf(500*time.Millisecond, value, nil)).err)
		}
		pass(100 * time.Millisecond)
		requireHit(t, c, "k", 1)
		pass(200 * time.Millisecond)
		requireHit(t, c, "k", 2)
	})
}

func TestNewerLoadWinsOnlyWithAnAnswer(t *testing.T) {
	for err, want := range map[error]map[string]int{nil: {"k": 2}, ErrNotFound: {}, errTest: {"k": 1}} {
		inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
			getWithin(time.Second, c, deaf(time.Minute, 1, nil))
			get(t.Context(), c, deaf(0, 2, err))
			pass(time.Minute)
			require.Equal(t, want, contents(c))
		})
	}
}

func TestTooHeavyValueIsReturnedBesideItsError(t *testing.T) {
	inEveryMode(t, testOptions{MaxWeight: 1000, Weigher: byValue}, func(t *testing.T, c *testCache) {
		all := map[string]int{"a": 1, "big": 1001, "b": 2}
		values, err := c.GetOrLoadMany(t.Context(), []string{"a", "big", "b"}, each(0, all))
		require.ErrorIs(t, err, ErrTooHeavy)
		require.Equal(t, all, values)
		got := get(t.Context(), c, deaf(0, 1001, nil))
		require.ErrorIs(t, got.err, ErrTooHeavy)
		require.Equal(t, 1001, got.value)
		requireKeys(t, c, "a", "b")
	})
}

func TestCallerReturnsWithItsContextBehindASlowTransaction(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		joined := make(chan outcome)
		go func() { joined <- getWithin(time.Second, c, stuck) }()
		synctest.Wait()
		start := time.Now()
		holdOwner(t, c, time.Minute)
		var wg sync.WaitGroup
		for range 2 * mailboxSize { // more than the mailbox holds
			wg.Go(func() { assert.ErrorIs(t, getWithin(time.Second, c, stuck).err, context.DeadlineExceeded) })
		}
		wg.Wait()
		require.ErrorIs(t, (<-joined).err, context.DeadlineExceeded)
		require.Equal(t, time.Second, time.Since(start))
		pass(time.Minute)
		require.Equal(t, outcome{2, nil}, getWithin(time.Second, c, deaf(0, 2, nil)))
	})
}

func TestRefreshAheadFollowsEachEntrysOwnTTL(t *testing.T) {
	inEveryMode(t, testOptions{RefreshAhead: 0.8}, func(t *testing.T, c *testCache) {
		var fetches [2]atomic.Int64
		for range 3600 {
			for i, ttl := range []time.Duration{time.Minute, time.Hour} {
				_, err := c.GetOrLoadTTL(t.Context(), fmt.Sprint(i), func(context.Context, string) (int, time.Duration, error) {
					fetches[i].Add(1)
					return 0, ttl, nil
				})
				require.NoError(t, err)
			}
			pass(time.Second)
		}
		require.Equal(t, []int64{75, 2}, []int64{fetches[0].Load(), fetches[1].Load()})
		require.EqualValues(t, 2, c.Stats().Misses)
	})
}

func TestTheEarliestReasonToRefreshCounts(t *testing.T) {
	for due, options := range map[time.Duration]testOptions{
		10 * time.Second: {RefreshAhead: 0.5, RefreshAfter: 10 * time.Second},
		30 * time.Second: {RefreshAhead: 0.5, RefreshAfter: 40 * time.Second, Sliding: true},
		20 * time.Second: {RefreshAhead: 0.5, MaxAge: 40 * time.Second},
	} {
		options.DefaultTTL = time.Minute
		inEveryMode(t, options, func(t *testing.T, c *testCache) {
			putAll(t, c, "k")
			for loads, wait := range []time.Duration{due - 1, 1} {
				pass(wait)
				get(t.Context(), c, deaf(0, 1, nil))
				synctest.Wait()
				require.EqualValues(t, loads, c.Stats().Loads, due)
			}
		})
	}
}

func TestMaxAgeBoundsHitsAndSetTTL(t *testing.T) {
	inEveryMode(t, testOptions{Sliding: true, DefaultTTL: 10 * time.Minute, RefreshAfter: time.Minute, MaxAge: time.Hour}, func(t *testing.T, c *testCache) {
		putAll(t, c, "k", "rewritten")
		require.NoError(t, c.PutTTL("forever", 1, Forever))
		require.NoError(t, c.PutTTL("extended", 1, time.Hour))
		for range 59 {
			pass(time.Minute)
			require.Equal(t, outcome{0, nil}, get(t.Context(), c, deaf(0, 0, errTest)))
			require.True(t, c.SetTTL("extended", Forever))
			putAll(t, c, "rewritten")
		}
		requireTTL(t, c, "k", time.Minute)
		pass(time.Minute)
		requireMiss(t, c, "k")
		requireKeys(t, c, "rewritten")
	})
}

func TestRemoveFuncWinsOverALoad(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		putAll(t, c, "k2", "other")
		old := startLoad(t.Context(), c, slowly(1, nil))
		require.Equal(t, 1, c.RemoveFunc(func(key string, _ int) bool { return strings.HasPrefix(key, "k") }))
		require.Equal(t, outcome{1, nil}, <-old)
		requireKeys(t, c, "other")
		require.Equal(t, outcome{2, nil}, get(t.Context(), c, slowly(2, nil)))
	})
}

func TestCallersThatGiveUpLeaveNoGoroutines(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		holdOwner(t, c, time.Minute)
		before := runtime.NumGoroutine()
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		for range 2000 {
			require.ErrorIs(t, get(ended, c, stuck).err, context.Canceled)
			require.ErrorIs(t, getWithin(time.Millisecond, c, stuck).err, context.DeadlineExceeded)
		}
		require.Less(t, runtime.NumGoroutine(), before+5)
		pass(time.Minute)
		require.Zero(t, c.Stats().Loads)
	})
}

func TestValuesBesideErrNotFoundAreStored(t *testing.T) {
	inEveryMode(t, refreshing, func(t *testing.T, c *testCache) {
		partly := func(context.Context, []string) (map[string]int, error) {
			time.Sleep(time.Second)
			return map[string]int{"k": 7}, errors.Join(ErrNotFound, errTest)
		}
		go func() {
			values, err := c.GetOrLoadMany(t.Context(), []string{"k", "gone"}, partly)
			assert.ErrorIs(t, err, ErrNotFound)
			assert.Equal(t, map[string]int{"k": 7}, values)
		}()
		synctest.Wait()
		require.Equal(t, outcome{7, nil}, get(t.Context(), c, nil))

		putAll(t, c, "k", "gone")
		pass(time.Minute)
		_, err := c.GetOrLoadMany(t.Context(), []string{"k", "gone"}, partly)
		require.NoError(t, err)
		pass(time.Second)
		require.Equal(t, map[string]int{"k": 7}, contents(c))
	})
}

func TestRefreshRetrySparesABackendThatIsDown(t *testing.T) {
	for _, takes := range []time.Duration{0, time.Hour} { // it fails, or times out
		options := testOptions{RefreshAfter: time.Second, RefreshRetry: 10 * time.Second, LoadTimeout: time.Millisecond}
		inEveryMode(t, options, func(t *testing.T, c *testCache) {
			failuresIn := func(d time.Duration) uint64 {
				before := c.Stats().LoadFailures
				for range d / (100 * time.Millisecond) {
					require.Equal(t, outcome{0, nil}, get(t.Context(), c, deaf(takes, 0, errTest)))
					c.SetTTL("k", time.Hour)
					pass(100 * time.Millisecond)
				}
				return c.Stats().LoadFailures - before
			}
			putAll(t, c, "k")
			require.EqualValues(t, 3, failuresIn(25*time.Second))
			putAll(t, c, "k") // a new value ends the wait
			require.EqualValues(t, 1, failuresIn(2*time.Second))
			c.SetTTL("k", 0)
			require.Equal(t, outcome{5, nil}, get(t.Context(), c, deaf(0, 5, nil)))
		})
	}
}

func TestFailedRefreshDoesNotBringANewValuesRefreshForward(t *testing.T) {
	o := testOptions{LoadTimeout: 10 * time.Second, RefreshRetry: time.Second, RefreshAfterFunc: func(string, int) time.Duration { return time.Hour }}
	inEveryMode(t, o, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		pass(time.Hour)
		get(t.Context(), c, deaf(15*time.Second, 1, nil)) // it times out, and stores late
		pass(11 * time.Second)
		get(t.Context(), c, deaf(5*time.Second, 0, errTest))
		pass(4 * time.Second)
		for loads, wait := range []time.Duration{time.Hour - 1, 1} {
			pass(wait)
			require.Equal(t, outcome{1, nil}, get(t.Context(), c, deaf(0, 2, nil)))
			synctest.Wait()
			require.EqualValues(t, 2+loads, c.Stats().Loads)
		}
	})
}

func TestLoaderHasItsCallersProfileLabels(t *testing.T) {
	var c *testCache
	pprof.Do(t.Context(), pprof.Labels("from", "New"), func(context.Context) { c = open(t, testOptions{}) })
	labelsOfLoader := func(ctx context.Context) (labels string) {
		c.Remove("k")
		require.NoError(t, get(ctx, c, func(context.Context, string) (int, error) {
			var profile strings.Builder
			err := pprof.Lookup("goroutine").WriteTo(&profile, 1)
			for goroutine := range strings.SplitSeq(profile.String(), "\n\n") {
				if strings.Contains(goroutine, "pprof.writeGoroutine") { // this one; the last loader may not have ended yet
					labels = regexp.MustCompile(`\{"from".*\}`).FindString(goroutine)
				}
			}
			return 0, err
		}).err)
		return labels
	}
	require.Equal(t, `{"from":"caller"}`, labelsOfLoader(pprof.WithLabels(t.Context(), pprof.Labels("from", "caller"))))
	require.Empty(t, labelsOfLoader(t.Context()))
}

func TestCallerThatLeavesDuringCloseStartsNoLoad(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		stallOwner(c)
		ctx, cancel := context.WithCancel(t.Context())
		left := startLoad(ctx, c, func(context.Context, string) (int, error) { t.Error("it was called"); return 0, nil })
		defer queue(func() { c.Close() })()
		cancel()
		require.Equal(t, outcome{0, context.Canceled}, <-left)
	})
}

func TestRefreshThatTimesOutAndThenFailsIsPutOffOnce(t *testing.T) {
	inEveryMode(t, testOptions{RefreshAfter: time.Second, LoadTimeout: time.Second, RefreshRetry: time.Minute}, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		pass(time.Second)
		get(t.Context(), c, deaf(30*time.Second, 0, errTest))
		pass(time.Second + time.Minute)
		get(t.Context(), c, deaf(0, 7, nil))
		synctest.Wait()
		requireHit(t, c, "k", 7)
	})
}
