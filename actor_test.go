package actorcache_test

import (
	"math"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// Order

func TestGetSeesThePutBeforeIt(t *testing.T) {
	c := open(t, Options[int, int]{})
	var wg sync.WaitGroup
	for key := range 8 {
		wg.Go(func() {
			for i := range 2000 {
				assert.NoError(t, c.Put(key, i))
				got, _ := c.Get(key)
				assert.Equal(t, i, got)
			}
		})
	}
	wg.Wait()
}

func TestRemovedKeyStaysRemoved(t *testing.T) {
	inBubble(t, testOptions{DefaultTTL: time.Hour}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		require.True(t, c.Remove("a"))
		requireMiss(t, c, "a")
		pass(time.Minute)
		requireMiss(t, c, "a")
		require.False(t, c.Remove("a"))
	})
}

func TestClearWithinOneClockTick(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		c.Clear()
		requireMiss(t, c, "a")
		putAll(t, c, "a")
		requireHit(t, c, "a", 0)
	})
}

func TestFullMailboxMakesWritersWait(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		stallOwner(c)
		start := time.Now()
		for i := range 3 * mailboxSize {
			require.NoError(t, c.Put(strconv.Itoa(i), i))
		}
		require.Equal(t, time.Second, time.Since(start))
		require.Equal(t, 3*mailboxSize, c.Len())
	})
}

func TestGetManyAnswersEachKeyInPlace(t *testing.T) {
	c := open(t, testOptions{Capacity: 3})
	putAll(t, c, "a", "b", "c")
	values, found := c.GetMany([]string{"b", "x", "a", "b"})
	require.Equal(t, []int{1, 0, 0, 1}, values)
	require.Equal(t, []bool{true, false, true, true}, found)
	require.Equal(t, Stats{Hits: 3, Misses: 1, Entries: 3, Capacity: 3}, c.Stats())
	putAll(t, c, "d")
	requireKeys(t, c, "a", "b", "d")
}

// Time

func TestEntryIsExpiredFromItsDeadlineOn(t *testing.T) {
	inBubble(t, testOptions{DefaultTTL: time.Second}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		time.Sleep(time.Second - 1)
		requireTTL(t, c, "a", 1)
		time.Sleep(time.Nanosecond)
		requireMiss(t, c, "a")
	})
}

func TestOverwriteOutlivesOldDeadline(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.PutTTL("a", 1, 5*time.Second))
		require.NoError(t, c.PutTTL("a", 2, 10*time.Second))
		pass(6 * time.Second)
		requireHit(t, c, "a", 2)
		pass(4 * time.Second)
		requireMiss(t, c, "a")
	})
}

func TestOverwriteWithShorterTTLIsRemovedEarly(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.PutTTL("a", 1, 10*time.Second))
		synctest.Wait()
		require.NoError(t, c.PutTTL("a", 2, time.Second))
		pass(time.Second)
		require.Equal(t, Stats{Expirations: 1}, c.Stats())
	})
}

func TestTTLCountsFromTheCallNotFromTheMailbox(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		stallOwnerFor(c, 3*time.Second)
		require.NoError(t, c.PutTTL("short", 1, time.Second))
		require.NoError(t, c.PutTTL("long", 1, 10*time.Second))
		requireMiss(t, c, "short")
		requireTTL(t, c, "long", 7*time.Second)
	})
}

func TestTTLOfZeroOrLessEmptiesTheKeyAndEvictsNothing(t *testing.T) {
	for _, ttl := range []time.Duration{0, -1, math.MinInt64} {
		c := open(t, testOptions{Capacity: 3})
		putAll(t, c, "a", "b", "c")
		require.NoError(t, c.PutTTL("new", 9, ttl))
		require.NoError(t, c.PutTTL("a", 9, ttl))
		require.True(t, c.SetTTL("b", ttl))
		requireKeys(t, c, "c")
		require.Zero(t, c.Stats().Evictions)
	}
}

func TestHugeTTLSaturates(t *testing.T) {
	inBubble(t, testOptions{Sliding: true}, func(t *testing.T, c *testCache) {
		pass(time.Hour)
		require.NoError(t, c.PutTTL("a", 1, Forever-1))
		requireHit(t, c, "a", 1)
		require.True(t, c.SetTTL("a", Forever-1))
		pass(100 * 365 * 24 * time.Hour)
		requireTTL(t, c, "a", Forever)
	})
}

func TestSlidingHitRestartsTheEntrysOwnTTL(t *testing.T) {
	inBubble(t, testOptions{Sliding: true, DefaultTTL: time.Hour}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.PutTTL("a", 1, 10*time.Second))
		pass(9 * time.Second)
		requireHit(t, c, "a", 1)
		requireTTL(t, c, "a", 10*time.Second)
		require.True(t, c.SetTTL("a", time.Minute))
		pass(time.Second)
		c.GetMany([]string{"a"})
		requireTTL(t, c, "a", time.Minute)
	})
}

func TestLookingChangesNothing(t *testing.T) {
	inBubble(t, testOptions{Capacity: 2, Sliding: true, DefaultTTL: time.Minute}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a", "b")
		pass(time.Second)
		_, ok := c.Peek("a")
		require.True(t, ok)
		_, ok = c.Peek("x")
		require.False(t, ok)
		requireKeys(t, c, "a", "b")
		requireTTL(t, c, "a", 59*time.Second)
		require.Equal(t, Stats{Entries: 2, Expiring: 2, Capacity: 2}, c.Stats())
		putAll(t, c, "c")
		requireKeys(t, c, "b", "c")
	})
}

// Expiry

func TestNoCallSeesAnExpiredEntryThatIsStillHeld(t *testing.T) {
	sees := map[string]func(*testCache) bool{
		"Get":     func(c *testCache) bool { _, ok := c.Get("a"); return ok },
		"GetMany": func(c *testCache) bool { _, ok := c.GetMany([]string{"a"}); return ok[0] },
		"Peek":    func(c *testCache) bool { _, ok := c.Peek("a"); return ok },
		"TTL":     func(c *testCache) bool { _, ok := c.TTL("a"); return ok },
		"SetTTL":  func(c *testCache) bool { return c.SetTTL("a", time.Hour) },
		"Remove":  func(c *testCache) bool { return c.Remove("a") },
		"Len":     func(c *testCache) bool { return c.Len() > 0 },
		"All":     func(c *testCache) bool { return len(contents(c)) > 0 },
		"Clear":   func(c *testCache) bool { c.Clear(); return false },
	}
	for name, see := range sees {
		t.Run(name, func(t *testing.T) {
			inBubble(t, testOptions{DefaultTTL: time.Second}, func(t *testing.T, c *testCache) {
				putAll(t, c, "a")
				stallOwner(c)
				require.False(t, see(c))
				require.EqualValues(t, 1, c.Stats().Expirations)
			})
		})
	}
}

func TestRemoveExpiredCountsWhatItRemoves(t *testing.T) {
	inBubble(t, testOptions{DefaultTTL: time.Second}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a", "b")
		require.NoError(t, c.PutTTL("c", 0, Forever))
		stallOwner(c)
		require.Equal(t, 2, c.RemoveExpired())
		require.Zero(t, c.RemoveExpired())
		requireKeys(t, c, "c")
	})
}

func TestHeapHoldsOneItemForEachEntry(t *testing.T) {
	c := open(t, Options[int, int]{Capacity: 1000, DefaultTTL: time.Hour})
	for i := range manyKeys() {
		_ = c.Put(i/2, i) // every key is overwritten once
	}
	require.Equal(t, 1000, c.Stats().Expiring)
}

func TestMassExpiryLetsMessagesThrough(t *testing.T) {
	inBubble(t, testOptions{DefaultTTL: time.Second}, func(t *testing.T, c *testCache) {
		const n = 5000
		for i := range n {
			require.NoError(t, c.Put(strconv.Itoa(i), i))
		}
		// The second Stats is sent while the owner is still held up in the turn of the first.
		// So exactly one slice of the expiry comes between them.
		stallOwner(c)
		first := make(chan int)
		go func() { first <- c.Stats().Entries }()
		synctest.Wait()
		stallOwner(c)
		require.Equal(t, n, <-first)
		second := c.Stats().Entries
		require.True(t, 0 < second && second < n, second)
		require.Zero(t, c.Len())
	})
}

func TestMemoryComesBackAfterExpiry(t *testing.T) {
	for _, options := range []Options[int, int]{{}, {Policy: Adaptive, DirectReads: true}} {
		options.DefaultTTL = time.Minute
		synctest.Test(t, func(t *testing.T) {
			c := open(t, options)
			require.NoError(t, c.PutTTL(-1, 0, Forever))
			empty := workload.HeapBytes()
			for i := range manyKeys() {
				_ = c.Put(i, i)
			}
			synctest.Wait()
			full := workload.HeapBytes() - empty
			pass(time.Minute)
			require.Less(t, workload.HeapBytes()-empty, full/100+600<<10)
			require.Equal(t, 1, c.Stats().Entries)
		})
	}
}
