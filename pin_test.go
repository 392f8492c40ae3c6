package actorcache_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/long"
)

func mustPin[K comparable, V any](t *testing.T, c *Cache[K, V], key K) func() {
	_, release, ok := c.Pin(key)
	require.True(t, ok, "%v is missing", key)
	return release
}

func TestPinnedEntriesOutlastTheBoundUntilTheirRelease(t *testing.T) {
	for _, policy := range []Policy{LRU, Adaptive} {
		inEveryMode(t, testOptions{Capacity: 2, Policy: policy}, func(t *testing.T, c *testCache) {
			putAll(t, c, "a", "b")
			a, b := mustPin(t, c, "a"), mustPin(t, c, "b")
			putAll(t, c, "c", "d")
			requireKeys(t, c, "a", "b", "d")
			var file bytes.Buffer
			require.NoError(t, c.Save(&file))
			b()
			b()
			requireMiss(t, c, "b")
			require.NoError(t, c.Resize(1))
			requireKeys(t, c, "a")
			require.Equal(t, 1, c.Stats().Pinned)
			a()
			require.NoError(t, c.Resize(0))
			require.NoError(t, c.Restore(&file))
			requireKeys(t, c, "a", "b", "d")
		})
	}
}

func TestReleaseIsNoUse(t *testing.T) {
	c := open(t, testOptions{Capacity: 4})
	putAll(t, c, "a", "b")
	a, b := mustPin(t, c, "a"), mustPin(t, c, "b")
	putAll(t, c, "c", "d", "e")
	a()
	b()
	putAll(t, c, "f")
	requireKeys(t, c, "b", "d", "e", "f")
}

func TestPinFollowsItsPointer(t *testing.T) {
	eachMode(t, Options[int, *tracked]{Capacity: 1}, func(t *testing.T, l *ledger, c *trackedCache) {
		v := l.newValue(0)
		require.NoError(t, c.Put(0, v))
		release := mustPin(t, c, 0)
		for _, write := range []func() error{
			func() error { return c.Put(0, v) },
			func() error { c.SetTTL(0, time.Hour); return nil },
			func() error { return c.Do(func(tx *Tx[int, *tracked]) error { tx.Clear(); return tx.Put(0, v) }) },
			func() error { _ = c.Do(func(tx *Tx[int, *tracked]) error { tx.Remove(0); return errTest }); return nil },
			func() error { _ = c.PutTTL(0, v, 0); return c.Put(0, v) },
		} {
			require.NoError(t, write())
			require.NoError(t, c.Put(1, l.newValue(0)))
			require.Equal(t, []int{2, 1}, []int{c.Len(), c.Stats().Pinned})
		}
		c.Remove(0)
		synctest.Wait()
		require.Zero(t, v.reports.Load())
		release()
		synctest.Wait()
		require.EqualValues(t, 1, v.reports.Load())
	})
}

func TestReleaseWorksInsideATransaction(t *testing.T) {
	var log eventLog
	inEveryMode(t, testOptions{OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		release := mustPin(t, c, "a")
		c.Remove("a")
		inTx(c, release)()
		synctest.Wait()
		require.Equal(t, []event{{"a", 0, Removed}}, log.take())
	})
}

func TestCloseWaitsOnlyForAReportThatIsOwedAndSaysSo(t *testing.T) {
	var log eventLog
	inEveryMode(t, testOptions{OnRemove: log.add}, func(t *testing.T, c *testCache) {
		logs := captureLogs(t)
		putAll(t, c, "stays", "leaves")
		defer mustPin(t, c, "stays")()
		release := mustPin(t, c, "leaves")
		c.Remove("leaves")
		startLoad(t.Context(), c, func(context.Context, string) (int, error) { time.Sleep(time.Second); return 0, errTest })
		time.AfterFunc(time.Minute, release)
		start := time.Now()
		require.NoError(t, c.Close())
		require.Equal(t, time.Minute, time.Since(start))
		require.Equal(t, []event{{"leaves", 1, Removed}}, log.take())
		require.Contains(t, logs.String(), "pinned=1")
		_, none, ok := c.Pin("stays")
		none()
		require.False(t, ok)
	})
}

// pinAndUse makes one random call of a program that only pins.
func (u *user) pinAndUse() {
	c, key := u.c, u.rng.IntN(trackedKeys)
	use := func(v *tracked, release func()) {
		defer release()
		if v != nil {
			v.pinned.Store(true)
			time.Sleep(u.pause())
			assert.Zero(u.t, v.reports.Load(), "a value was reported while it was pinned")
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), u.pause())
	defer cancel()
	switch n := u.rng.IntN(16); {
	case n < 7:
		load, ttlOf := u.loader(), u.pause()
		if n == 0 { // a value that may expire on arrival, for those who join
			go func() {
				v, _ := c.GetOrLoadTTL(context.Background(), key, func(context.Context, int) (*tracked, time.Duration, error) {
					time.Sleep(time.Second)
					return u.newValue(1), ttlOf, nil
				})
				if v != nil {
					v.given.Store(true) // if it was never stored or pinned, it is this caller's
				}
			}()
			return
		}
		v, release, err := c.PinOrLoad(ctx, key, load)
		assert.Equal(u.t, err == nil, v != nil)
		use(v, release)
	case n < 10:
		v, release, _ := c.Pin(key)
		use(v, release)
	case n == 10:
		assert.NoError(u.t, c.PutTTL(key, u.newValue(1), u.pause()))
	case n == 11:
		_, _ = c.Update(key, func(old *tracked, found bool) (*tracked, error) {
			if !found {
				return nil, errTest
			}
			return old, nil
		})
	case n == 12:
		assert.NoError(u.t, c.Resize(1+u.rng.IntN(3)))
	case n == 13:
		c.SetTTL(key, u.pause())
	default:
		[]func(){c.Clear, func() { c.Remove(key) }, func() { stall(c) }}[u.rng.IntN(3)]()
	}
}

func stall(c *trackedCache) {
	_ = c.Do(func(*Tx[int, *tracked]) error { time.Sleep(time.Second); return nil })
}

func TestEveryValueIsReportedOnceAndNeverWhilePinned(t *testing.T) {
	captureLogs(t)
	for seed := range uint64(long.Size(40, 150)) {
		o := Options[int, *tracked]{
			DefaultTTL: 4 * time.Second, RefreshAfter: time.Second, LoadTimeout: time.Duration(seed%2) * 2 * time.Second,
			Capacity: 2, MaxWeight: 7, Weigher: func(_ int, v *tracked) int64 { return v.weight }, Policy: Policy(seed / 2 % 2),
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			eachMode(t, o, func(t *testing.T, l *ledger, c *trackedCache) {
				var wg sync.WaitGroup
				for n := range uint64(5) {
					u := &user{l, t, c, rand.New(rand.NewPCG(seed, n))}
					wg.Go(func() {
						for range 40 {
							u.pinAndUse()
						}
					})
				}
				wg.Wait()
				pass(time.Second) // loads that nobody waits for have begun, and some are still running
				v, release, _ := c.Pin(0)
				time.AfterFunc(time.Second, func() { assert.True(t, v == nil || v.reports.Load() == 0); release() })
				c.Clear()
				require.NoError(t, c.Close())
				pass(time.Second)
				for i, v := range l.made {
					if n := v.reports.Load(); n != 0 || v.pinned.Load() || !v.given.Load() {
						require.EqualValues(t, 1, n, "reports of value %d", i)
					}
				}
			})
		})
	}
}

func TestLoaderThatWaitsForAPinnedValuesReportDoesNotHangClose(t *testing.T) {
	for mode := range 3 {
		synctest.Test(t, func(t *testing.T) {
			reported := make(chan struct{}, 2)
			c := open(t, testOptions{DirectReads: mode > 0, AsyncEviction: mode > 1, OnRemove: func(testRemoval) { reported <- struct{}{} }})
			putAll(t, c, "k")
			time.AfterFunc(time.Second, mustPin(t, c, "k"))
			c.Remove("k")
			startLoad(t.Context(), c, func(context.Context, string) (int, error) { <-reported; return 1, nil })
			start := time.Now()
			require.NoError(t, c.Close())
			require.Equal(t, time.Second, time.Since(start))
		})
	}
}

func TestSecondReleaseDoesNotWaitForTheFirst(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		release := mustPin(t, c, "a")
		time.AfterFunc(time.Second, release)
		require.NoError(t, c.Do(func(*testTx) error { time.Sleep(time.Minute); release(); return nil }))
		require.Zero(t, c.Stats().Pinned)
	})
}

func TestPinOrLoadGivesUpOnALoaderWhoseValueAlwaysLeaves(t *testing.T) {
	eachMode(t, Options[int, *tracked]{Capacity: 2}, func(t *testing.T, l *ledger, c *trackedCache) {
		calls := 0
		v, release, err := c.PinOrLoad(t.Context(), 0, func(context.Context, int) (*tracked, error) {
			if calls++; calls > 10 {
				return nil, errTest
			}
			own := l.newValue(0)
			return own, errors.Join(c.Put(0, own), c.Put(1, l.newValue(0)), c.Put(2, l.newValue(0)))
		})
		release()
		require.ErrorContains(t, err, "had already left the cache")
		require.Nil(t, v)
		require.Equal(t, 3, calls)
	})
}

func TestPinOrLoadGivesUpThoughNewCallersKeepStartingTheLoads(t *testing.T) {
	eachMode(t, Options[int, *tracked]{}, func(t *testing.T, l *ledger, c *trackedCache) {
		spoil := func() {
			start := time.Now()
			_, _, err := c.PinOrLoad(t.Context(), 0, func(context.Context, int) (*tracked, error) {
				time.Sleep(time.Second)
				own := l.newValue(0)
				defer c.Remove(0)
				return own, c.Put(0, own)
			})
			assert.ErrorContains(t, err, "had already left the cache")
			assert.LessOrEqual(t, time.Since(start), 3*time.Second)
		}
		for i := range 10 {
			time.AfterFunc(time.Duration(i)*1001*time.Millisecond, spoil)
		}
		pass(time.Minute)
	})
}

// Take gave the value to its caller, so no report was owed for it until the loader gave it back.
func TestTakenAndPinnedValueThatALostLoadBringsIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reports := 0
		c := open(t, Options[int, *tracked]{OnRemove: func(Removal[int, *tracked]) { reports++ }})
		require.NoError(t, c.Put(0, new(tracked)))
		release := mustPin(t, c, 0)
		v, _ := c.Take(0)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := c.GetOrLoad(ctx, 0, after(time.Minute, v))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		c.Remove(0)
		pass(time.Hour)
		release()
		require.NoError(t, c.Close())
		require.Equal(t, 1, reports)
	})
}

func TestCloseWithoutOnRemoveWaitsForNoPinOnALostLoad(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		_, release, err := c.PinOrLoad(t.Context(), "a", func(context.Context, string) (int, error) { c.Remove("a"); return 1, nil })
		require.NoError(t, err)
		defer release()
		defer time.AfterFunc(time.Second, release).Stop()
		start := time.Now()
		require.NoError(t, c.Close())
		require.Zero(t, time.Since(start))
	})
}

func TestStatsDuringCloseCountsNoPinWhoseReleaseHasReturned(t *testing.T) {
	c := open(t, Options[int, int]{OnRemove: func(Removal[int, int]) {}})
	releases := make([]func(), long.Size(1000, 50_000))
	for key := range releases {
		require.NoError(t, c.Put(key, key))
		releases[key] = mustPin(t, c, key)
	}
	c.Clear()
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { assert.NoError(t, c.Close()) })
	for c.Resize(0) == nil {
		runtime.Gosched()
	}
	for range 4 {
		wg.Go(func() {
			for c.Stats().Pinned > 0 {
				runtime.Gosched()
			}
		})
	}
	for i, release := range releases {
		release()
		assert.Equal(t, len(releases)-i-1, c.Stats().Pinned)
	}
}

func TestPinnedValueThatABulkLoaderBringsBackIsReportedOnce(t *testing.T) {
	for _, releasedAt := range []time.Duration{time.Second / 2, 2 * time.Second, time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			var causes []Cause
			v := new(tracked)
			c := open(t, Options[int, *tracked]{OnRemove: func(r Removal[int, *tracked]) { causes = append(causes, r.Cause) }})
			defer queue(func() { _, _ = c.GetOrLoad(t.Context(), 1, after(time.Hour, nil)) })()
			ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
			defer cancel()
			_, err := c.GetOrLoadMany(ctx, []int{0, 1}, func(context.Context, []int) (map[int]*tracked, error) {
				assert.NoError(t, c.Put(0, v)) // the load has lost, as Replaced
				time.AfterFunc(releasedAt, mustPin(t, c, 0))
				c.Remove(0)
				time.Sleep(time.Second)
				return map[int]*tracked{0: v}, nil
			})
			require.ErrorIs(t, err, context.DeadlineExceeded)
			pass(time.Minute)
			require.Equal(t, []Cause{Removed}, causes)
		})
	}
}

func TestReleasedValueThatHasLeftCanBeCollected(t *testing.T) {
	eachMode(t, Options[int, *tracked]{Capacity: 2}, func(t *testing.T, _ *ledger, c *trackedCache) {
		v := new(tracked)
		gone := weak.Make(v)
		require.NoError(t, c.Put(1, v))
		release := mustPin(t, c, 1)
		for key := 2; key <= 5; key++ {
			require.NoError(t, c.Put(key, new(tracked)))
		}
		release()
		require.True(t, c.Remove(1))
		synctest.Wait()
		runtime.GC()
		require.True(t, gone.Value() == nil)
		release()
	})
}

func TestStatsCountsThePinsThatCloseWaitsFor(t *testing.T) {
	inEveryMode(t, testOptions{OnRemove: func(testRemoval) {}}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a", "b")
		release := mustPin(t, c, "a")
		c.Remove("a")
		closed := queue(func() { c.Close() })
		assert.Equal(t, Stats{Hits: 1, Pinned: 1}, c.Stats())
		release()
		closed()
		require.Equal(t, Stats{Hits: 1}, c.Stats())
	})
}

func TestHugePinnedWeightsDoNotOverflow(t *testing.T) {
	inEveryMode(t, testOptions{MaxWeight: math.MaxInt64 - 1, Weigher: func(string, int) int64 { return math.MaxInt64 - 1 }}, func(t *testing.T, c *testCache) {
		var releases []func()
		for _, key := range []string{"a", "b", "c", "d"} {
			putAll(t, c, key)
			releases = append(releases, mustPin(t, c, key))
			require.GreaterOrEqual(t, c.Stats().Weight, int64(math.MaxInt64-1))
		}
		for i, release := range releases[:3] {
			release()
			require.Equal(t, 3-i, c.Len())
		}
		require.EqualValues(t, int64(math.MaxInt64-1), c.Stats().Weight)
	})
}

func TestReleaseDoesNotWaitOnceCloseHasBegun(t *testing.T) {
	var log eventLog
	inEveryMode(t, testOptions{OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a", "b")
		a, b := mustPin(t, c, "a"), mustPin(t, c, "b")
		c.Clear()
		stallOwner(c)
		closed := queue(func() { c.Close() })
		require.False(t, waited(a) || waited(b))
		closed()
		require.Len(t, log.take(), 2)
	})
}

func TestReleaseDuringCloseEvictsNothing(t *testing.T) {
	var log eventLog
	inEveryMode(t, testOptions{Capacity: 1, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		time.AfterFunc(time.Second, mustPin(t, c, "a"))
		putAll(t, c, "b")
		startLoad(t.Context(), c, deaf(time.Minute, 0, errTest))
		require.NoError(t, c.Close())
		require.Empty(t, log.take())
	})
}

func TestDirectHitSavesAReleasedEntryFromEviction(t *testing.T) {
	c := open(t, testOptions{Capacity: 3, DirectReads: true})
	putAll(t, c, "a")
	release := mustPin(t, c, "a")
	putAll(t, c, "b", "c", "d")
	release()
	requireHit(t, c, "a", 0)
	putAll(t, c, "e")
	requireKeys(t, c, "a", "d", "e")
}

func TestDroppedCacheDoesNotWaitForAReleaseThatCannotCome(t *testing.T) {
	c, err := actorcache.New(testOptions{OnRemove: func(testRemoval) {}})
	require.NoError(t, err)
	putAll(t, c, "a")
	mustPin(t, c, "a")
	c.Remove("a")
	requireCollected(t)
}

func TestReleaseOnTheWrongSideOfABubbleSaysSo(t *testing.T) {
	inside, said := make(chan func()), make(chan any)
	go func() { said <- panicOf(<-inside) }()
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		inside <- mustPin(t, c, "a")
		require.Contains(t, <-said, misuseOutOfBubble)
	})
}

func TestPinOrLoadPinsAValueThatItsLoaderHasStoredAndReleased(t *testing.T) {
	eachMode(t, Options[int, *tracked]{Capacity: 2}, func(t *testing.T, l *ledger, c *trackedCache) {
		v, release, err := c.PinOrLoad(t.Context(), 0, func(context.Context, int) (*tracked, error) {
			own := l.newValue(0)
			assert.NoError(t, c.Put(0, own))
			defer mustPin(t, c, 0)()
			return own, errors.Join(c.Put(1, l.newValue(0)), c.Put(2, l.newValue(0))) // own is passed over as a victim
		})
		require.NoError(t, err)
		defer release()
		require.NoError(t, c.Put(3, l.newValue(0)))
		require.Same(t, v, contents(c)[0])
	})
}

func TestPinnedValueKeepsItsCauseThoughALoaderReturnsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var causes []Cause
		c := open(t, Options[int, *tracked]{OnRemove: func(r Removal[int, *tracked]) { causes = append(causes, r.Cause) }})
		_, release, err := c.PinOrLoad(t.Context(), 0, func(context.Context, int) (*tracked, error) {
			own := new(tracked)
			assert.NoError(t, c.Put(0, own)) // the load has lost, as Replaced
			time.AfterFunc(time.Second, mustPin(t, c, 0))
			c.Remove(0)
			return own, nil
		})
		require.NoError(t, err)
		release()
		pass(time.Second)
		require.Equal(t, []Cause{Removed}, causes)
	})
}

func TestPinOfALoadThatLostFollowsItsPointerIntoTheCache(t *testing.T) {
	eachMode(t, Options[int, *tracked]{}, func(t *testing.T, l *ledger, c *trackedCache) {
		v, release, err := c.PinOrLoad(t.Context(), 0, func(context.Context, int) (*tracked, error) { c.Remove(0); return l.newValue(0), nil })
		require.NoError(t, errors.Join(err, c.Put(0, v)))
		defer release()
		c.Remove(0)
		synctest.Wait()
		require.Zero(t, v.reports.Load())
	})
}

func TestClosedCacheLetsGoOfAPinnedValueThatWasTaken(t *testing.T) {
	for _, releasedAt := range []time.Duration{time.Second / 2, time.Minute} { // during Close, and after it
		eachMode(t, Options[int, *tracked]{}, func(t *testing.T, _ *ledger, c *trackedCache) {
			v := new(tracked)
			gone := weak.Make(v)
			require.NoError(t, c.Put(0, v))
			time.AfterFunc(releasedAt, mustPin(t, c, 0))
			c.Take(0)
			defer queue(func() { stall(c) })()
			require.NoError(t, c.Close())
			pass(time.Minute)
			runtime.GC()
			require.True(t, gone.Value() == nil)
		})
	}
}

func TestPinOutlastsClearWithoutOnRemove(t *testing.T) {
	c := open(t, testOptions{})
	putAll(t, c, "a")
	release := mustPin(t, c, "a")
	c.Clear()
	require.Equal(t, 1, c.Stats().Pinned)
	release()
	require.Zero(t, c.Stats().Pinned)
}

func TestFastReleaseWaitsOnlyIfItMayEvict(t *testing.T) {
	type step = func(*testCache)
	for name, test := range map[string]struct {
		bound          testOptions
		before, queued step // and the owner is held up between them
		waits          bool
	}{
		"within the bounds":      {testOptions{Capacity: 1}, func(*testCache) {}, func(*testCache) {}, false},
		"within them again":      {testOptions{Capacity: 2}, func(c *testCache) { overfill(c)() }, func(*testCache) {}, false},
		"too many entries":       {testOptions{Capacity: 1}, func(c *testCache) { _ = c.Put("b", 1) }, func(*testCache) {}, true},
		"too much weight":        {testOptions{MaxWeight: 1, Weigher: byValue}, func(c *testCache) { _ = c.Put("b", 1) }, func(*testCache) {}, true},
		"behind a Put":           {testOptions{Capacity: 1}, func(*testCache) {}, func(c *testCache) { _ = c.Put("b", 1) }, true},
		"behind a write to many": {testOptions{Capacity: 2}, func(*testCache) {}, func(c *testCache) { _ = c.Resize(1) }, true},
	} {
		test.bound.DirectReads, test.bound.AsyncEviction = true, true
		inBubble(t, test.bound, func(t *testing.T, c *testCache) {
			require.NoError(t, c.Put("a", 1))
			release := mustPin(t, c, "a")
			test.before(c)
			synctest.Wait()
			defer queue(func() { actorcache.Starve(c, time.Second) })()
			defer queue(func() { test.queued(c) })()
			require.Equal(t, test.waits, waited(release), name)
		})
	}
}

// overfill keeps two more entries in c, one of them by a pin, and returns that pin's release.
func overfill(c *testCache) func() {
	_ = c.Put("b", 1)
	_, release, _ := c.Pin("b")
	_ = c.Put("c", 1)
	c.Len()
	return release
}
