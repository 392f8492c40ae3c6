package actorcache_test

// In these tests the owner is held up across a deadline, and comes late to what was sent before it.

import (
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
		"Do": func(t *testing.T, c *testCache) {
			assert.NoError(t, c.Do(func(tx *testTx) error { assert.Equal(t, 1, tx.Len()); return nil }))
		},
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
	inEveryMode(t, testOptions{DefaultTTL: time.Second}, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		stallOwnerFor(c, time.Minute)
		pass(time.Second)
		defer queue(func() { _, ok := c.Get("k"); assert.False(t, ok) })()
		require.NoError(t, c.PutTTL("other", 0, Forever))
	})
}

func TestTimelyRefreshReplacesTheOldValueAndDoesNotTimeOut(t *testing.T) {
	var log eventLog
	inEveryMode(t, testOptions{DefaultTTL: time.Minute, RefreshAfter: time.Second, LoadTimeout: 2 * time.Second, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "k")
		pass(58 * time.Second)
		get(t.Context(), c, slowly(7, nil))
		stallOwnerFor(c, 5*time.Second)
		c.Len() // it is queued before the loader returns
		requireHit(t, c, "k", 7)
		require.Equal(t, []event{{"k", 0, Replaced}}, log.take())
		require.Zero(t, c.Stats().LoadFailures)
	})
}

func TestReleaseEvictsByTheTimeOfItsCall(t *testing.T) {
	var log eventLog
	inEveryMode(t, testOptions{Capacity: 1, OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "pinned")
		release := mustPin(t, c, "pinned")
		require.NoError(t, c.PutTTL("short", 1, time.Second))
		stallOwnerFor(c, time.Minute)
		release()
		require.Zero(t, c.Len())
		require.Equal(t, []event{{"pinned", 0, Evicted}, {"short", 1, Expired}}, log.take())
	})
}

func TestSaveKeepsAKeyThatIsRenewedBehindIt(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.NoError(t, c.PutTTL("k", 1, 90*time.Second))
		stallOwnerFor(c, time.Minute)
		var size int
		saved := queue(func() { size = save(t, c).Len() })
		stallOwnerFor(c, time.Minute) // between the two messages of Save
		pass(70 * time.Second)
		require.NoError(t, c.PutTTL("k", 2, time.Hour))
		saved()
		require.Greater(t, size, save(t, open(t, testOptions{})).Len())
	})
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
