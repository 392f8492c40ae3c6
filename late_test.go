package actorcache_test

// In these tests the owner is held up across a deadline, and comes late to what was sent before it.

import (
	"bytes"
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// queue makes a call on another goroutine, and returns once it waits. done waits for its end.
func queue(call func()) (done func()) {
	var wg sync.WaitGroup
	wg.Go(call)
	synctest.Wait()
	return wg.Wait
}

// renewLate has "k" live for 100 ms. From 90 to 110 ms the owner is held up, and ahead is queued,
// and then a Put that renews the key.
func renewLate(t *testing.T, c *testCache, ahead func()) {
	require.NoError(t, c.PutTTL("k", 1, 100*time.Millisecond))
	pass(90 * time.Millisecond)
	stallOwnerFor(c, 20*time.Millisecond)
	defer queue(ahead)()
	require.NoError(t, c.PutTTL("k", 2, time.Hour))
}

func TestTimelyPutReplacesTheOldValueWhateverIsQueuedAhead(t *testing.T) {
	for name, ahead := range map[string]func(*testing.T, *testCache){
		"nothing": func(*testing.T, *testCache) {},
		"Get":     func(t *testing.T, c *testCache) { _, ok := c.Get("k"); assert.True(t, ok) },
		"Len":     func(t *testing.T, c *testCache) { assert.Equal(t, 1, c.Len()) },
		"All":     func(t *testing.T, c *testCache) { assert.Len(t, contents(c), 1) },
	} {
		t.Run(name, func(t *testing.T) {
			var log eventLog
			inEveryMode(t, testOptions{OnRemove: log.add}, func(t *testing.T, c *testCache) {
				renewLate(t, c, func() { ahead(t, c) })
				require.Equal(t, map[string]int{"k": 2}, contents(c))
				require.Equal(t, []event{{"k", 1, Replaced}}, log.take())
			})
		})
	}
}

// With DirectReads the Put would wait for the transaction, and so not be timely.
func TestTransactionAheadOfATimelyPutFindsTheOldValue(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		renewLate(t, c, func() { assert.NoError(t, c.Do(func(tx *testTx) error { assert.Equal(t, 1, tx.Len()); return nil })) })
		require.Zero(t, c.Stats().Expirations)
	})
}

func TestPointerThatIsRenewedInTimeIsNotReported(t *testing.T) {
	eachMode(t, Options[int, *tracked]{DefaultTTL: time.Minute}, func(t *testing.T, l *ledger, c *trackedCache) {
		v := l.newValue(0)
		require.NoError(t, c.Put(0, v))
		pass(time.Minute - time.Millisecond)
		defer queue(func() { stall(c) })()
		defer queue(func() { c.Len() })()
		require.NoError(t, c.Put(0, v))
		pass(2 * time.Second)
		require.Zero(t, v.reports.Load())
	})
}

func TestCallThatStartsAfterTheDeadlineMissesThoughAPutIsQueued(t *testing.T) {
	for name, hits := range map[string]func(*testCache) bool{
		"Get":       func(c *testCache) bool { _, ok := c.Get("k"); return ok },
		"GetOrLoad": func(c *testCache) bool { return get(context.Background(), c, deaf(0, 0, errTest)).err == nil },
	} {
		inEveryMode(t, testOptions{DefaultTTL: 2 * time.Second}, func(t *testing.T, c *testCache) {
			putAll(t, c, "first") // the timer is set for this one, so no ring tells the time
			pass(time.Second)
			require.NoError(t, c.PutTTL("k", 0, time.Minute))
			stallOwnerFor(c, time.Hour)
			time.Sleep(time.Minute)
			defer queue(func() { assert.False(t, hits(c), name) })()
			require.NoError(t, c.PutTTL("other", 0, Forever))
		})
	}
}

func TestLoaderThatWasInTimeDoesNotTimeOut(t *testing.T) {
	inEveryMode(t, testOptions{LoadTimeout: 2 * time.Second}, func(t *testing.T, c *testCache) {
		load := startLoad(t.Context(), c, slowly(7, nil))
		stallOwnerFor(c, 5*time.Second)
		c.Len() // it is queued before the loader returns
		require.Equal(t, outcome{7, nil}, <-load)
		require.Zero(t, c.Stats().LoadFailures)
	})
}

// With DirectReads this release would wait, as it evicts.
func TestReleaseEvictsByTheTimeOfItsCall(t *testing.T) {
	var log eventLog
	inBubble(t, testOptions{Capacity: 1, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "pinned")
		release := mustPin(t, c, "pinned")
		require.NoError(t, c.PutTTL("short", 1, time.Second))
		stallOwnerFor(c, time.Minute)
		release()
		require.Zero(t, c.Len())
		require.Equal(t, []event{{"pinned", 0, Evicted}, {"short", 1, Expired}}, log.take())
	})
}

func TestSaveAheadOfAPutLengthensNoTTL(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.PutTTL("k", 1, time.Hour))
		stallOwnerFor(c, time.Minute)
		var file bytes.Buffer
		saved := queue(func() { assert.NoError(t, c.Save(&file)) })
		stallOwnerFor(c, time.Minute) // between the two messages of Save
		pass(70 * time.Second)
		putAll(t, c, "other")
		saved()
		require.NoError(t, c.Restore(&file))
		requireTTL(t, c, "k", 58*time.Minute)
	})
}

func TestTransactionBehindASlowOneStartsAtTheClocksTime(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		stallOwner(c)
		stallOwner(c) // in one turn with the Do
		require.NoError(t, c.Do(func(tx *testTx) error { return tx.PutTTL("k", 0, time.Minute) }))
		requireTTL(t, c, "k", time.Minute)
	})
}

// Its Weigher holds the Put up between its reading of the clock and the mailbox.
func TestPutWithAnOldTimeBringsNoEntryBack(t *testing.T) {
	slow := func(_ string, seconds int) int64 { time.Sleep(time.Duration(seconds) * time.Second); return 1 }
	var log eventLog
	inEveryMode(t, testOptions{Weigher: slow, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		time.AfterFunc(5*time.Second, func() { c.Len() })
		require.NoError(t, c.PutTTL("kept", 0, Forever))
		require.NoError(t, c.ResizeWeight(1))
		pass(time.Second)
		require.NoError(t, c.PutTTL("expired on arrival", 10, time.Second))
		requireKeys(t, c, "kept")
		require.Equal(t, []event{{"expired on arrival", 10, Expired}}, log.take())
	})
}

func TestPutFromABubbleOfTheFutureExpiresNothing(t *testing.T) {
	c := open(t, testOptions{})
	require.NoError(t, c.PutTTL("k", 1, time.Hour))
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(200 * 365 * 24 * time.Hour)
		require.NoError(t, c.Put("other", 0))
	})
	requireHit(t, c, "k", 1)
}

func TestCallAfterALoadsTimeoutLoadsAnew(t *testing.T) {
	inEveryMode(t, testOptions{LoadTimeout: time.Second}, func(t *testing.T, c *testCache) {
		first := startLoad(t.Context(), c, deaf(time.Minute, 1, nil))
		stallOwnerFor(c, 3*time.Second)
		pass(2 * time.Second)
		require.Equal(t, outcome{2, nil}, get(t.Context(), c, deaf(0, 2, nil)))
		require.ErrorIs(t, (<-first).err, context.DeadlineExceeded)
	})
}
