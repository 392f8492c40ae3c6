package actorcache_test

// These are like late_test.go's, with direct readers who go on while the owner is held up.

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache"
)

var fastSliding = testOptions{DirectReads: true, AsyncEviction: true, Sliding: true, DefaultTTL: 100 * time.Second}

// A direct read shows that the write has not happened yet, so that cannot go by an earlier time.
func TestWriteToManyKeysComesAfterTheDirectReadsThatMissedIt(t *testing.T) {
	for _, o := range []testOptions{{DirectReads: true}, fast} {
		inBubble(t, o, func(t *testing.T, c *testCache) {
			require.NoError(t, errors.Join(c.Put("k", 1), c.PutTTL("short", 0, time.Second)))
			stallOwnerFor(c, time.Minute)
			defer queue(func() {
				assert.NoError(t, c.Do(func(tx *testTx) error { assert.Equal(t, 1, tx.Len()); return tx.Put("k", 2) }))
			})()
			defer queue(func() { assert.NoError(t, c.Put("other", 0)) })()
			pass(2 * time.Second)
			requireHit(t, c, "k", 1)
		})
	}
}

// deadlineOf returns the time from start until key expires. The owner must be idle.
func deadlineOf(t *testing.T, c *testCache, key string, start time.Time) time.Duration {
	t.Helper()
	left, live := c.TTL(key)
	require.True(t, live)
	return time.Since(start) + left
}

func TestQueuedSlidingHitHoldsUpNoReadOrPutAndCountsFromItsCall(t *testing.T) {
	for name, hit := range map[string]func(*testCache){
		"Pin":       func(c *testCache) { _, release, _ := c.Pin("k"); release() },
		"GetMany":   func(c *testCache) { c.GetMany([]string{"k"}) },
		"PinOrLoad": func(c *testCache) { _, release, _ := c.PinOrLoad(context.Background(), "k", nil); release() },
	} {
		inBubble(t, fastSliding, func(t *testing.T, c *testCache) {
			start := time.Now()
			putAll(t, c, "k", "read")
			stallOwnerFor(c, 80*time.Second)
			pass(10 * time.Second)
			served := queue(func() { hit(c) })
			require.False(t, waited(func() { putAll(t, c, "other"); c.TTL("k"); requireHit(t, c, "read", 1) }), name)
			served()
			require.Equal(t, 110*time.Second, deadlineOf(t, c, "k", start), name)
		})
	}
}

func TestSaveKeepsWhatDirectHitsHaveSlid(t *testing.T) {
	inBubble(t, fastSliding, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		stallOwnerFor(c, 40*time.Second)
		var file bytes.Buffer
		saved := queue(func() { assert.NoError(t, c.Save(&file)) })
		stallOwnerFor(c, 40*time.Second) // between the two messages of Save
		pass(50 * time.Second)
		require.False(t, waited(func() { putAll(t, c, "other") }))
		pass(20 * time.Second)
		requireHit(t, c, "k", 0)
		saved()
		restored := open(t, fastSliding)
		require.NoError(t, restored.Restore(&file))
		requireTTL(t, restored, "k", 90*time.Second)
	})
}

// The Peek shows that the write had not happened when "short" expired, so there was room for it.
func TestWaitingWriteEvictsNoEntryThatAPeekFoundAfterAnotherExpired(t *testing.T) {
	for name, test := range map[string]struct {
		async bool
		write func(*testCache)
	}{
		"Put":           {false, func(c *testCache) { _ = c.Put("new", 0) }},
		"GetOrPut":      {false, func(c *testCache) { _, _, _ = c.GetOrPut("new", 0) }},
		"fast GetOrPut": {true, func(c *testCache) { _, _, _ = c.GetOrPut("new", 0) }},
		"fast Update":   {true, func(c *testCache) { _, _ = c.Update("new", increment) }},
	} {
		inBubble(t, testOptions{Capacity: 2, DirectReads: true, AsyncEviction: test.async}, func(t *testing.T, c *testCache) {
			require.NoError(t, errors.Join(c.Put("old", 0), c.PutTTL("short", 0, 30*time.Second)))
			defer queue(func() { actorcache.Starve(c, time.Minute) })()
			defer queue(func() { test.write(c) })()
			pass(40 * time.Second)
			require.False(t, waited(func() { c.Peek("old") }), name)
			require.NoError(t, c.Put("new", 1))
			require.Equal(t, map[string]int{"old": 0, "new": 1}, contents(c), name)
		})
	}
}

func TestWaitingReleaseEvictsNoEntryThatAPeekFoundAfterAnotherExpired(t *testing.T) {
	inBubble(t, testOptions{Capacity: 1, DirectReads: true}, func(t *testing.T, c *testCache) {
		putAll(t, c, "old")
		release := mustPin(t, c, "old")
		require.NoError(t, c.PutTTL("short", 0, 30*time.Second))
		defer queue(func() { actorcache.Starve(c, time.Minute) })()
		defer queue(release)()
		pass(40 * time.Second)
		require.False(t, waited(func() { c.Peek("old") }))
		requireKeys(t, c, "old")
	})
}

// Its Weigher holds the Put up after it has read the clock, and before readers know of it.
func TestFastPutEvictsNoEntryThatAPeekFoundAfterAnotherExpired(t *testing.T) {
	slow := func(_ string, seconds int) int64 { time.Sleep(time.Duration(seconds) * time.Second); return 1 }
	inBubble(t, testOptions{Capacity: 2, DirectReads: true, AsyncEviction: true, Weigher: slow}, func(t *testing.T, c *testCache) {
		putAll(t, c, "old")
		pass(time.Second) // a message whose time is 0 is stamped anew in any case
		stallOwner(c)
		require.NoError(t, c.PutTTL("short", 0, 30*time.Second))
		defer queue(func() { actorcache.Starve(c, time.Minute) })() // in the same turn, so no timer rings
		defer queue(func() { assert.NoError(t, c.PutTTL("new", 50, time.Hour)) })()
		pass(40 * time.Second)
		require.False(t, waited(func() { c.Peek("old") }))
		pass(time.Minute)
		require.Equal(t, map[string]int{"old": 0, "new": 50}, contents(c))
		require.Zero(t, c.Stats().Evictions)
	})
}

func TestFastPutThatEvictsIsStillTimely(t *testing.T) {
	inBubble(t, testOptions{Capacity: 2, DirectReads: true, AsyncEviction: true}, func(t *testing.T, c *testCache) {
		putAll(t, c, "old", "older")
		renewLate(t, c, func() { assert.NoError(t, c.Put("new", 0)) })
		require.Zero(t, c.Stats().Expirations)
	})
}

func TestPeekAfterAPutHasReturnedDoesNotMakeItLate(t *testing.T) {
	inBubble(t, fast, func(t *testing.T, c *testCache) {
		require.NoError(t, c.PutTTL("j", 1, time.Second))
		stallOwnerFor(c, time.Minute)
		defer queue(func() { c.Remove("other") })()
		require.NoError(t, c.PutTTL("j", 2, time.Hour))
		pass(2 * time.Second)
		require.False(t, waited(func() { c.Peek("j") }))
		require.Zero(t, c.Stats().Expirations)
	})
}

func TestPeekFromABubbleOfTheFutureExpiresNothing(t *testing.T) {
	c := open(t, fast)
	require.NoError(t, errors.Join(c.PutTTL("k", 1, time.Hour), c.PutTTL("lasting", 1, Forever)))
	running, peeked := make(chan struct{}), make(chan struct{})
	var wg sync.WaitGroup
	wg.Go(func() {
		_, _ = c.Update("other", func(int, bool) (int, error) { close(running); <-peeked; return 0, nil })
	})
	<-running
	synctest.Test(t, func(*testing.T) { time.Sleep(200 * 365 * 24 * time.Hour); c.Peek("lasting") })
	close(peeked)
	wg.Wait()
	c.Remove("other")
	requireHit(t, c, "k", 1)
}

// The direct TTL shows that the keys had not slid by then.
func TestSlidingHitsOfManyKeysComeAfterTheDirectTTLThatMissedThem(t *testing.T) {
	inBubble(t, fastSliding, func(t *testing.T, c *testCache) {
		start := time.Now()
		putAll(t, c, "j", "k")
		stallOwnerFor(c, 10*time.Second)
		stallOwnerFor(c, 70*time.Second) // in the same turn as GetMany
		served := queue(func() { c.GetMany([]string{"j", "k"}) })
		pass(70 * time.Second)
		requireTTL(t, c, "k", 30*time.Second)
		served()
		require.Equal(t, 180*time.Second, deadlineOf(t, c, "k", start))
	})
}

// A direct hit moves the deadline to MaxAge while TTL waits. That counts to a deadline which the key had.
func TestTTLThatWaitsCountsFromAMomentOfItsCall(t *testing.T) {
	o := fastSliding
	o.MaxAge, o.Capacity = 125*time.Second, 2
	inBubble(t, o, func(t *testing.T, c *testCache) {
		putAll(t, c, "old", "k")
		stallOwnerFor(c, 95*time.Second)
		putAll(t, c, "new") // it will evict, so TTL has to ask
		pass(30 * time.Second)
		answered := queue(func() { requireTTL(t, c, "k", 95*time.Second) })
		require.False(t, waited(func() { putAll(t, c, "new") }))
		pass(time.Minute)
		requireHit(t, c, "k", 1)
		answered()
	})
}

func TestCallThatGivesUpOnAFullMailboxHidesNoPut(t *testing.T) {
	inBubble(t, fastSliding, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		stallOwnerFor(c, time.Minute)
		require.NoError(t, c.Put("k", 2))
		for range 1000 {
			go c.Len()
		}
		synctest.Wait()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, _, err := c.PinOrLoad(ctx, "k", deaf(0, 3, nil))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		requireHit(t, c, "k", 2)
		pass(time.Minute)
	})
}

// Close begins while the call waits for room. It is behind a Do, so it has to wait until it is served.
func TestPutOrReleaseThatMustWaitDoesSoDuringClose(t *testing.T) {
	for _, call := range []string{"Put", "release"} {
		inBubble(t, testOptions{Capacity: 100, DirectReads: true, AsyncEviction: true}, func(t *testing.T, c *testCache) {
			putAll(t, c, "k")
			calls := map[string]func(){"Put": func() { assert.NoError(t, c.Put("k", 2)) }, "release": mustPin(t, c, "k")}
			stallOwnerFor(c, time.Minute)
			stallOwnerFor(c, time.Minute)
			holdOwner(t, c, 0)
			for range 110 { // these fill a mailbox of the least size
				go c.Stats()
			}
			synctest.Wait()
			time.AfterFunc(time.Second, func() { _ = c.Close() })
			start := time.Now()
			calls[call]()
			require.Equal(t, 2*time.Minute, time.Since(start), call)
		})
	}
}
