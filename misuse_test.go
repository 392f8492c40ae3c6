package actorcache_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Parts of what a caller panics with.
const (
	misuseInTx        = "called from inside its own transaction"
	misuseClose       = `use "go c.Close()"`
	misuseInBubble    = "was used inside one"
	misuseOutOfBubble = "was used outside it"
)

func inTx(c *testCache, f func()) func() {
	return func() { _ = c.Do(func(*testTx) error { f(); return nil }) }
}

func TestCallThatWouldWaitForItsOwnTransactionPanics(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		calls := everyMethod(c, "absent")
		for name, call := range everyMethod(c, "a") {
			if !slices.Contains([]string{"GetOrPut", "GetOrPutTTL", "GetOrLoad", "GetOrLoadTTL"}, name) { // their hits may be direct
				calls[name+" of a live key"] = call
			}
		}
		calls["GetMany of no keys"] = func() { c.GetMany(nil) }
		calls["through another cache"] = inTx(open(t, testOptions{}), func() { c.Len() })
		for name, call := range calls {
			putAll(t, c, "a")
			method, _, _ := strings.Cut(name, " ")
			if slices.Contains([]string{"Get", "Peek", "TTL"}, method) && !strings.HasSuffix(t.Name(), "default") {
				require.NotPanics(t, inTx(c, call), name)
				continue
			}
			require.Contains(t, panicOf(inTx(c, call)), misuseInTx, name)
			require.Contains(t, panicOf(func() { _, _ = c.Update("a", func(int, bool) (int, error) { call(); return 1, nil }) }), misuseInTx, name)
			require.Equal(t, map[string]int{"a": 0}, contents(c), name)
		}
	})
}

func TestOtherCallersWaitForASlowTransaction(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		other := open(t, testOptions{})
		loader := startLoad(t.Context(), c, func(context.Context, string) (int, error) { time.Sleep(time.Second); return c.Len(), nil })
		holdOwner(t, c, time.Hour)
		require.NotPanics(t, inTx(other, func() { c.Len() }))
		require.Equal(t, outcome{0, nil}, <-loader)
	})
}

func TestCloseFromWhatItWaitsForIsNamed(t *testing.T) {
	logs := captureLogs(t)
	var cache *testCache
	inBubble(t, testOptions{OnRemove: func(testRemoval) { cache.Close() }}, func(t *testing.T, c *testCache) {
		cache = c
		putAll(t, c, "a", "a")
		synctest.Wait()
		require.Contains(t, logs.String(), "go c.Close()")
		require.Contains(t, panicOf(inTx(c, func() { c.Close() })), misuseClose)
		require.ErrorContains(t, get(t.Context(), c, func(context.Context, string) (int, error) { return 0, c.Close() }).err, misuseClose)
		requireHit(t, c, "a", 1)
	})
}

func TestShutdownAndWaitRemovalsFromWhatTheyWaitForAreNamed(t *testing.T) {
	const misuseShutdown = `Shutdown waits for the transaction, loader or OnRemove that called it, and would deadlock; use "go c.Shutdown(ctx)"`
	var cache, other *testCache
	var said []any
	inEveryMode(t, testOptions{OnRemove: func(testRemoval) {
		shutdown, wait := func() { _ = cache.Shutdown(context.Background()) }, func() { _ = cache.WaitRemovals(context.Background()) }
		said = []any{panicOf(shutdown), panicOf(wait), panicOf(inTx(other, wait))}
	}}, func(t *testing.T, c *testCache) {
		cache, other = c, open(t, testOptions{})
		putAll(t, c, "a", "a")
		require.NoError(t, c.WaitRemovals(t.Context()))
		require.Contains(t, said[0], misuseShutdown)
		require.Contains(t, said[1], "WaitRemovals was called from OnRemove")
		require.Equal(t, said[1], said[2], "through another cache's transaction")
		require.Contains(t, panicOf(inTx(c, func() { _ = c.Shutdown(t.Context()) })), misuseShutdown)
		require.ErrorContains(t, get(t.Context(), c, func(ctx context.Context, _ string) (int, error) { return 0, c.Shutdown(ctx) }).err, misuseShutdown)
		requireHit(t, c, "a", 1)
	})
}

func TestCircleOfLoadsGetsAnError(t *testing.T) {
	for name, ask := range map[string]func(ctx context.Context, next func(context.Context) (int, error)) (int, error){
		"with the loader's context": func(ctx context.Context, next func(context.Context) (int, error)) (int, error) { return next(ctx) },
		"with a new context": func(_ context.Context, next func(context.Context) (int, error)) (int, error) {
			return next(context.Background())
		},
		"from another goroutine": func(ctx context.Context, next func(context.Context) (int, error)) (value int, err error) {
			var wg sync.WaitGroup
			wg.Go(func() { value, err = next(ctx) })
			wg.Wait()
			return value, err
		},
	} {
		for _, circle := range []struct{ size, callers int }{{1, 1}, {2, 1}, {2, 2}, {5, 3}} {
			inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
				var load testLoader
				load = func(ctx context.Context, key string) (int, error) {
					time.Sleep(time.Second)
					n, _ := strconv.Atoi(key)
					return ask(ctx, func(ctx context.Context) (int, error) { return c.GetOrLoad(ctx, strconv.Itoa((n+1)%circle.size), load) })
				}
				var wg sync.WaitGroup
				for n := range circle.callers {
					wg.Go(func() {
						_, err := c.GetOrLoad(t.Context(), strconv.Itoa(n), load)
						assert.ErrorIs(t, err, ErrLoadCycle, "%s, %+v", name, circle)
					})
				}
				wg.Wait()
			})
		}
	}
}

func TestLoadsThatShareAKeyAreNoCircle(t *testing.T) {
	c := open(t, Options[int, int]{})
	var fibonacci func(context.Context, []int) (map[int]int, error)
	fibonacci = func(ctx context.Context, keys []int) (map[int]int, error) {
		n := keys[0]
		if n < 2 {
			return map[int]int{n: n}, nil
		}
		var terms [2]map[int]int
		var errs [2]error
		var wg sync.WaitGroup
		for i := range terms {
			wg.Go(func() { terms[i], errs[i] = c.GetOrLoadMany(ctx, []int{n - 1 - i}, fibonacci) })
		}
		wg.Wait()
		return map[int]int{n: terms[0][n-1] + terms[1][n-2]}, errors.Join(errs[:]...)
	}
	got, err := c.GetOrLoadMany(t.Context(), []int{40}, fibonacci)
	require.NoError(t, err)
	require.Equal(t, 102334155, got[40])
}

func TestCacheOnTheWrongSideOfABubbleWorksOrSaysSo(t *testing.T) {
	worksOrSays := func(t *testing.T, c *testCache, why string) (said int) {
		for _, call := range everyMethod(c, "a") {
			if p := panicOf(call); p != nil {
				assert.Contains(t, p, why)
				said++
			}
		}
		return said
	}
	for _, direct := range []bool{false, true} {
		outside := open(t, testOptions{DirectReads: direct})
		for range 2 { // the second time, its pools are warm
			synctest.Test(t, func(t *testing.T) { require.Positive(t, worksOrSays(t, outside, misuseInBubble)) })
			require.Zero(t, worksOrSays(t, outside, ""))
		}

		inside, said := make(chan *testCache), make(chan int)
		go func() { said <- worksOrSays(t, <-inside, misuseOutOfBubble) }()
		inBubble(t, testOptions{DirectReads: direct}, func(t *testing.T, c *testCache) {
			inside <- c
			require.Positive(t, <-said)
		})
	}
}

// Its wait is on a channel of the owner's, and no fake clock could move meanwhile.
func TestWaitRemovalsOnTheWrongSideOfABubbleAlwaysSaysSo(t *testing.T) {
	c := open(t, testOptions{Now: time.Now, OnRemove: func(testRemoval) {}})
	require.NoError(t, c.WaitRemovals(t.Context()))
	synctest.Test(t, func(t *testing.T) {
		require.Contains(t, panicOf(func() { _ = c.WaitRemovals(t.Context()) }), misuseInBubble)
	})
}

func TestCallInATransactionGetsTheSameAnswerIdleAndBusy(t *testing.T) {
	for _, options := range []testOptions{{}, {DirectReads: true}, fast} {
		for _, callers := range []int{0, 50} {
			c := open(t, options)
			putAll(t, c, "a")
			var done atomic.Bool
			var wg sync.WaitGroup
			for range callers {
				wg.Go(func() {
					for !done.Load() {
						assert.NoError(t, c.Put("a", 0))
						c.Len()
						yield()
					}
				})
			}
			for range 100 {
				assert.Contains(t, panicOf(inTx(c, func() { _ = c.Put("b", 0) })), misuseInTx)
				for _, read := range []func() bool{
					func() bool { _, ok := c.Get("a"); return ok },
					func() bool { _, ok := c.Peek("a"); return ok },
					func() bool { _, ok := c.TTL("a"); return ok },
				} {
					p := panicOf(func() {
						_, _ = c.Update("a", func(int, bool) (int, error) { assert.True(t, read()); return 0, nil })
					})
					assert.Equal(t, options.DirectReads, p == nil)
				}
			}
			done.Store(true)
			wg.Wait()
			requireKeys(t, c, "a")
		}
	}
}

func TestDetachedPrefetchIsNoPartOfTheLoadThatStartedIt(t *testing.T) {
	type name struct{}
	for _, onTop := range []func(context.Context) (context.Context, context.CancelFunc){
		func(ctx context.Context) (context.Context, context.CancelFunc) { return ctx, func() {} },
		func(ctx context.Context) (context.Context, context.CancelFunc) {
			ctx, cancel := context.WithTimeout(ctx, time.Hour)
			return context.WithValue(ctx, name{}, 1), cancel
		},
	} {
		inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
			page2 := func(ctx context.Context, _ string) (int, error) { return c.GetOrLoad(ctx, "k", nil) }
			first := startLoad(t.Context(), c, func(ctx context.Context, _ string) (int, error) {
				go func() {
					ctx, cancel := onTop(context.WithoutCancel(ctx))
					defer cancel()
					_, _ = c.GetOrLoad(ctx, "page 2", page2)
				}()
				time.Sleep(time.Second)
				return 1, nil
			})
			value, err := c.GetOrLoad(t.Context(), "page 2", nil)
			require.Equal(t, []outcome{{1, nil}, {1, nil}}, []outcome{<-first, {value, err}})
		})
	}
}

func TestAnotherCachesLoadIsPartOfOursButItsRefreshIsNot(t *testing.T) {
	for refresh, want := range map[bool]error{false: ErrLoadCycle, true: nil} {
		inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
			other, inner := open(t, refreshing), make(chan error, 1)
			if refresh {
				putAll(t, other, "k")
				pass(time.Minute)
			}
			get(t.Context(), c, func(ctx context.Context, _ string) (int, error) {
				ctx, cancel := context.WithTimeout(ctx, time.Hour)
				defer cancel()
				get(ctx, other, func(ctx context.Context, _ string) (int, error) { inner <- get(ctx, c, nil).err; return 0, nil })
				time.Sleep(time.Second)
				return 1, nil
			})
			require.Equal(t, want, <-inner)
		})
	}
}

// Reading a stack trace allocates.
func TestHitFromAnotherCachesLoaderReadsNoStackTrace(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	for _, options := range []testOptions{{}, fast} {
		c := open(t, options)
		putAll(t, c, "k")
		require.Equal(t, outcome{0, nil}, get(t.Context(), open(t, options), func(ctx context.Context, _ string) (int, error) {
			return int(testing.AllocsPerRun(1000, func() { get(ctx, c, nil) })), nil
		}))
	}
}

func deep(frames int, f func()) {
	if frames == 0 {
		f()
	} else {
		deep(frames-1, f)
	}
}

// Formatting a stack trace allocates, and reading its addresses does not.
func TestNoInnocentCallReadsAStackTrace(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	for _, options := range []testOptions{{}, fast} {
		c, other := open(t, options), open(t, options)
		allocs := func() (n int) {
			deep(150, func() {
				n = int(testing.AllocsPerRun(200, func() {
					_, _ = c.Update("k", increment)
					c.Remove("k")
					get(context.Background(), c, func(context.Context, string) (int, error) { return 0, nil })
				}))
			})
			return n
		}
		alone := allocs()
		for _, host := range []*testCache{other, c} {
			inLoader, err := host.GetOrLoad(t.Context(), "host", func(context.Context, string) (int, error) { return allocs(), nil })
			require.NoError(t, err)
			require.LessOrEqual(t, inLoader, alone)
		}
		require.NoError(t, other.Do(func(*testTx) error { assert.LessOrEqual(t, allocs(), alone); return nil }))
	}
}

func TestLoaderIsKnownThroughAnotherCachesTransaction(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		other := open(t, testOptions{})
		require.ErrorIs(t, get(t.Context(), c, func(context.Context, string) (int, error) {
			assert.Contains(t, panicOf(inTx(other, func() { c.Close() })), misuseClose)
			return 0, other.Do(func(*testTx) error { return get(context.Background(), c, nil).err })
		}).err, ErrLoadCycle)
	})
}
