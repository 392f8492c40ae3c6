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

func TestDirectTTLDoesNotOvertakeAQueuedSlidingHit(t *testing.T) {
	for name, hit := range map[string]func(*testCache){
		"Pin":       func(c *testCache) { _, release, _ := c.Pin("k"); release() },
		"GetMany":   func(c *testCache) { c.GetMany([]string{"k"}) },
		"PinOrLoad": func(c *testCache) { _, release, _ := c.PinOrLoad(context.Background(), "k", nil); release() },
	} {
		inBubble(t, fastSliding, func(t *testing.T, c *testCache) {
			putAll(t, c, "k")
			stallOwnerFor(c, 80*time.Second)
			pass(10 * time.Second)
			defer queue(func() { hit(c) })()
			defer queue(func() { assert.NoError(t, c.Put("other", 0)) })()
			pass(60 * time.Second)
			left, _ := c.TTL("k")
			unslid := time.Now().Add(left).Equal(time.Date(2000, 1, 1, 0, 1, 40, 0, time.UTC))
			pass(50 * time.Second)
			_, live := c.Peek("k")
			require.True(t, live || !unslid, "%s came after TTL, and so must last longer", name)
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
		defer queue(func() { assert.NoError(t, c.Put("other", 0)) })()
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

func TestTTLSeesASlidingHitThatIsBehindASlowCallInOneTurn(t *testing.T) {
	inEveryMode(t, fastSliding, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		stallOwnerFor(c, 10*time.Second)
		stallOwnerFor(c, 70*time.Second)
		defer queue(func() { c.GetMany([]string{"k", "k"}) })()
		unslid := time.Now().Add(100 * time.Second)
		pass(70 * time.Second)
		left, _ := c.TTL("k")
		require.True(t, time.Now().Add(left).After(unslid))
	})
}

func TestSaveHasNoSlidingHitWithoutThePutBeforeIt(t *testing.T) {
	inBubble(t, fastSliding, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		stallOwnerFor(c, 10*time.Second)
		var file bytes.Buffer
		saved := queue(func() { assert.NoError(t, c.Save(&file)) })
		stallOwnerFor(c, time.Minute) // between the two messages of Save
		pass(20 * time.Second)
		require.NoError(t, c.Put("other", 0))
		pass(time.Second)
		requireHit(t, c, "k", 0)
		saved()
		time.Sleep(time.Until(time.Date(2000, 1, 1, 0, 1, 50, 0, time.UTC))) // only the hit keeps "k" so long
		restored := open(t, fastSliding)
		require.NoError(t, restored.Restore(&file))
		require.Contains(t, []map[string]int{{}, {"other": 0}, {"other": 0, "k": 0}}, contents(restored))
	})
}

func TestTTLThatWaitsIsNoMoreThanTheKeyEverHad(t *testing.T) {
	o := fastSliding
	o.MaxAge = 125 * time.Second
	inBubble(t, o, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		stallOwnerFor(c, 95*time.Second)
		defer queue(func() { c.GetMany([]string{"absent"}) })()
		pass(30 * time.Second)
		defer queue(func() { left, _ := c.TTL("k"); assert.LessOrEqual(t, left, 70*time.Second) })()
		defer queue(func() { assert.NoError(t, c.Put("other", 0)) })()
		pass(time.Minute)
		requireHit(t, c, "k", 0)
	})
}

func TestSlidingGetAndPutDoNotWaitBehindAQueuedHit(t *testing.T) {
	inBubble(t, fastSliding, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		stallOwnerFor(c, time.Minute)
		defer queue(func() { _, release, _ := c.Pin("k"); release() })()
		defer queue(func() { c.GetMany([]string{"k", "other"}) })()
		require.False(t, waited(func() { requireHit(t, c, "k", 0); putAll(t, c, "other") }))
		c.Len()
		stallOwnerFor(c, time.Minute)
		require.False(t, waited(func() { c.TTL("other") }), "once they are served, nor does TTL")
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
