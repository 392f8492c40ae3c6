package actorcache_test

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDirectReadsDoNotWaitForTheOwner(t *testing.T) {
	inBubble(t, testOptions{DirectReads: true, DefaultTTL: time.Hour}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.Put("k", 1))
		go func() {
			assert.NoError(t, c.Do(func(tx *testTx) error { tx.Clear(); time.Sleep(time.Second); return nil }))
		}()
		synctest.Wait()
		start := time.Now()
		requireHit(t, c, "k", 1)
		requireMiss(t, c, "other")
		requireTTL(t, c, "k", time.Hour)
		peeked, _ := c.Peek("k")
		held, _, _ := c.GetOrPut("k", 2)
		require.Equal(t, []int{1, 1}, []int{peeked, held})
		require.Equal(t, outcome{1, nil}, get(t.Context(), c, slowly(2, nil)))
		require.Zero(t, time.Since(start))
		require.Equal(t, Stats{Hits: 3, Misses: 1}, c.Stats())
		requireMiss(t, c, "k")
	})
}

func TestDirectReadDoesNotMissAKeyThatATransactionIsRenewing(t *testing.T) {
	inBubble(t, testOptions{DirectReads: true, DefaultTTL: time.Second}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		go func() {
			assert.NoError(t, c.Do(func(tx *testTx) error { time.Sleep(time.Minute); tx.SetTTL("a", time.Hour); return nil }))
		}()
		pass(2 * time.Second)
		requireHit(t, c, "a", 0)
	})
}

// readWhile calls read over and over on other goroutines while write runs.
func readWhile(t *testing.T, rounds int, write func(round int) error, read func() bool) {
	var done atomic.Bool
	var wg sync.WaitGroup
	defer wg.Wait()
	defer done.Store(true)
	require.NoError(t, write(0))
	wg.Go(func() {
		for right := true; right && !done.Load(); yield() {
			right = assert.True(t, read())
		}
	})
	for round := 1; round < rounds; round++ {
		require.NoError(t, write(round))
	}
}

func TestDirectReadsSeeAllOfATransactionOrNone(t *testing.T) {
	const keys = 50
	c := open(t, Options[int, int]{DirectReads: true})
	readWhile(t, 2000, func(round int) error {
		return c.Do(func(tx *Tx[int, int]) (err error) {
			if round%2 == 0 {
				tx.Clear()
			}
			for key := range keys {
				err = errors.Join(err, tx.Put(key, round))
			}
			return err
		})
	}, func() bool {
		first, ok1 := c.Get(0)
		last, ok2 := c.Get(keys - 1)
		return ok1 && ok2 && last >= first
	})
}

func TestDirectReadsNeverSeeTheBoundExceeded(t *testing.T) {
	c := open(t, Options[int, int]{DirectReads: true, Capacity: 1})
	var newest atomic.Int64
	readWhile(t, 20_000, func(round int) error { newest.Store(int64(round)); return c.Put(round, 0) }, func() bool {
		key := int(newest.Load())
		_, arrived := c.Get(key)
		_, stayed := c.Get(key - 1)
		return !arrived || !stayed
	})
}

func TestDirectReadsFindAKeyWhileTheTableResizes(t *testing.T) {
	const lasting, passing = 1000, 10_000
	c := open(t, Options[int, int]{DirectReads: true})
	for key := range lasting {
		require.NoError(t, c.Put(key, key))
	}
	next := 0
	readWhile(t, 4*passing, func(round int) error {
		key := lasting + round%passing
		if c.Remove(key) {
			return nil
		}
		return c.Put(key, 0)
	}, func() bool {
		next = (next + 1) % lasting
		got, ok := c.Get(next)
		return ok && got == next
	})
}

func TestDirectReadSavesAnEntryFromEviction(t *testing.T) {
	c := open(t, testOptions{DirectReads: true, Capacity: 3})
	putAll(t, c, "a", "b", "c")
	requireHit(t, c, "a", 0)
	putAll(t, c, "d")
	requireKeys(t, c, "a", "c", "d")
	require.NoError(t, c.Close())
	requireMiss(t, c, "a")
}

var fast = testOptions{DirectReads: true, AsyncEviction: true}

// waited reports whether f had to wait for a stalled owner.
func waited(f func()) bool {
	start := time.Now()
	f()
	return time.Since(start) > 0
}

func TestGetFindsTheLastOfManyQueuedPuts(t *testing.T) {
	inBubble(t, fast, func(t *testing.T, c *testCache) {
		stallOwner(c)
		require.False(t, waited(func() {
			for value := range 100 {
				require.NoError(t, c.Put("k", value))
				requireHit(t, c, "k", value)
			}
		}))
		require.NoError(t, c.PutTTL("k", 1, 0))
		requireMiss(t, c, "k")
	})
}

// If the Put returned at once, the Get would miss a transaction that came first.
func TestPutDoesNotOvertakeAnEarlierTransaction(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		stallOwner(c)
		go func() {
			assert.NoError(t, c.Do(func(tx *testTx) error { return tx.Put("entries before", tx.Len()) }))
		}()
		synctest.Wait()
		require.NoError(t, c.Put("a", 1))
		requireHit(t, c, "entries before", 0)
	})
}

func TestAsyncVictimIsHitOnlyUntilTheOwnerRuns(t *testing.T) {
	inBubble(t, testOptions{DirectReads: true, AsyncEviction: true, Capacity: 1}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		stallOwner(c)
		putAll(t, c, "b")
		requireHit(t, c, "a", 0)
		require.Equal(t, 1, c.Len())
		requireMiss(t, c, "a")
	})
}

func TestDirectHitSlidesExactlyWithoutTheOwner(t *testing.T) {
	var log eventLog
	inBubble(t, testOptions{DirectReads: true, Sliding: true, DefaultTTL: time.Minute, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		pass(59 * time.Second)
		holdOwner(t, c, 10*time.Second)
		require.False(t, waited(func() { requireHit(t, c, "a", 0) }))
		pass(time.Minute - 1)
		require.Empty(t, log.take())
		pass(1)
		require.Equal(t, []event{{"a", 0, Expired}}, log.take())
	})
}

func TestSlidingHitDuringAnUpdateIsNotLost(t *testing.T) {
	inEveryMode(t, testOptions{Sliding: true, DefaultTTL: time.Minute}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		go func() {
			_, err := c.Update("a", func(int, bool) (int, error) { time.Sleep(20 * time.Second); return 1, nil })
			assert.NoError(t, err)
		}()
		pass(10 * time.Second)
		requireHit(t, c, "a", 1)
		requireTTL(t, c, "a", time.Minute)
	})
}

// A hit promises a whole TTL, however narrowly it beats the owner to the entry.
func TestSlidingHitThatRacesWithExpiryKeepsTheEntry(t *testing.T) {
	const ttl = 50 * time.Microsecond
	c := open(t, Options[int, int]{DirectReads: true, Sliding: true, DefaultTTL: ttl})
	for i := range 3000 {
		require.NoError(t, c.Put(0, i))
		for start := time.Now(); time.Since(start) < ttl-time.Duration(i); {
			c.Peek(1) // the owner stays awake
		}
		before := time.Now()
		_, hit := c.Get(0)
		_, held := c.Peek(0)
		require.True(t, !hit || held || time.Since(before) >= ttl)
	}
}

func TestWriteToOneKeyHoldsUpNoOtherKey(t *testing.T) {
	for name, write := range map[string]func(c *testCache){
		"Remove":   func(c *testCache) { c.Remove("k") },
		"Take":     func(c *testCache) { c.Take("k") },
		"SetTTL":   func(c *testCache) { c.SetTTL("k", 0) },
		"Update":   func(c *testCache) { _, _ = c.Update("k", increment) },
		"GetOrPut": func(c *testCache) { _, _, _ = c.GetOrPut("k", 1) },
		"landing":  func(*testCache) { time.Sleep(time.Second) },
	} {
		inBubble(t, fast, func(t *testing.T, c *testCache) {
			startLoad(t.Context(), c, slowly(1, nil))
			stallOwnerFor(c, time.Minute)
			go write(c)
			pass(time.Second)
			require.False(t, waited(func() {
				for i := range 20 {
					require.NoError(t, c.Put(strconv.Itoa(i), i))
					requireHit(t, c, strconv.Itoa(i), i)
				}
			}), name)
			require.True(t, waited(func() { c.Get("k") }), name)
		})
	}
}

func TestWithoutAsyncEvictionAPutNeverRunsAheadOfItsEviction(t *testing.T) {
	c := open(t, Options[int, int]{DirectReads: true})
	require.NoError(t, c.Resize(1))
	for key := range 2000 {
		require.NoError(t, c.Put(key, 0))
		requireMiss(t, c, key-1)
	}
}

func TestOnlyGetFindsAVictim(t *testing.T) {
	for name, finds := range map[string]func(c *testCache) bool{
		"Peek":     func(c *testCache) bool { _, ok := c.Peek("a"); return ok },
		"TTL":      func(c *testCache) bool { _, ok := c.TTL("a"); return ok },
		"GetOrPut": func(c *testCache) bool { _, found, _ := c.GetOrPut("a", 1); return found },
	} {
		for _, o := range []testOptions{{Capacity: 1}, {MaxWeight: 3, Weigher: byValue}} {
			o.DirectReads, o.AsyncEviction = true, true
			c := open(t, o)
			for range 1000 {
				require.NoError(t, errors.Join(c.Put("a", 2), c.Put("b", 2)))
				require.False(t, finds(c), name)
			}
		}
	}
}

func TestPeekIsDirectUnlessAnEvictionIsPending(t *testing.T) {
	for name, test := range map[string]struct {
		bound testOptions
		puts  []string // each weighs 1
		waits bool
	}{
		"unbounded":          {testOptions{}, []string{"b", "c"}, false},
		"full and idle":      {testOptions{Capacity: 2}, nil, false},
		"overwrites":         {testOptions{Capacity: 2}, []string{"a", "stall", "a"}, false},
		"room":               {testOptions{Capacity: 10}, []string{"b", "c"}, false},
		"no room":            {testOptions{Capacity: 3}, []string{"b", "c"}, true},
		"an unknown weight":  {testOptions{MaxWeight: 10, Weigher: byValue}, []string{"b"}, true},
		"weighed, with none": {testOptions{MaxWeight: 2, Weigher: byValue}, nil, false},
	} {
		test.bound.DirectReads, test.bound.AsyncEviction = true, true
		inBubble(t, test.bound, func(t *testing.T, c *testCache) {
			putAll(t, c, "stall", "a")
			synctest.Wait()
			stallOwner(c)
			for _, key := range test.puts {
				require.NoError(t, c.Put(key, 1))
			}
			require.Equal(t, test.waits, waited(func() { c.TTL("a"); c.Peek("a") }), name)
		})
	}
}

func TestPeekInATransactionSeesNoBoundExceeded(t *testing.T) {
	inBubble(t, testOptions{DirectReads: true, AsyncEviction: true, Capacity: 1}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		go func() { time.Sleep(time.Second); assert.NoError(t, c.Put("b", 1)) }()
		_, err := c.Update("a", func(int, bool) (int, error) {
			time.Sleep(time.Minute)
			_, a := c.Peek("a")
			_, b := c.TTL("b")
			assert.Equal(t, []bool{true, false}, []bool{a, b})
			return 0, nil
		})
		require.NoError(t, err)
	})
}

func TestKeyThatIsBeingRefreshedIsADirectHit(t *testing.T) {
	for name, end := range map[string]func(c *testCache){
		"it fails":     func(*testCache) { pass(time.Minute) },
		"it times out": func(*testCache) { pass(time.Minute / 2) },
		"it loses":     func(c *testCache) { c.RemoveFunc(func(string, int) bool { return false }) },
	} {
		o := fast
		o.RefreshAfter = time.Second
		if name == "it times out" {
			o.LoadTimeout = time.Minute / 2
		}
		inBubble(t, o, func(t *testing.T, c *testCache) {
			putAll(t, c, "k")
			pass(time.Second)
			get(t.Context(), c, func(context.Context, string) (int, error) { time.Sleep(time.Minute); return 0, errTest })
			c.SetTTL("k", time.Hour)
			stallOwner(c)
			require.False(t, waited(func() { require.Equal(t, outcome{0, nil}, get(t.Context(), c, nil)) }), name)
			end(c)
			get(t.Context(), c, slowly(7, nil))
			pass(time.Second)
			requireHit(t, c, "k", 7)
		})
	}
}

func TestGetOrPutHitsInATransactionThoughAnEvictionIsPending(t *testing.T) {
	inBubble(t, testOptions{DirectReads: true, AsyncEviction: true, Capacity: 1}, func(t *testing.T, c *testCache) {
		putAll(t, c, "stored")
		time.AfterFunc(time.Second, func() { assert.NoError(t, c.Put("queued", 1)) })
		_, err := c.Update("other", func(int, bool) (int, error) {
			time.Sleep(time.Minute)
			for want, key := range []string{"stored", "queued"} {
				held, found, err := c.GetOrPut(key, 9)
				assert.Equal(t, outcome{want, nil}, outcome{held, err})
				assert.True(t, found)
			}
			return 0, errTest
		})
		require.Same(t, errTest, err)
	})
}

func TestPeekIsDirectOnceTheEvictionIsOver(t *testing.T) {
	inBubble(t, testOptions{DirectReads: true, AsyncEviction: true, Capacity: 1}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		stallOwner(c)
		putAll(t, c, "b")
		stallOwnerFor(c, time.Minute) // in one turn with the Put
		pass(time.Second)
		require.False(t, waited(func() { c.Peek("b") }))
	})
}
