package actorcache

import (
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestCloseStraightAfterNew(t *testing.T) {
	require.NoError(t, open(t, testOptions{}).Close())
	goleak.VerifyNone(t)
}

func TestCloseWhileTheTimerRings(t *testing.T) {
	for i := range 300 {
		c := open(t, testOptions{})
		require.NoError(t, c.PutTTL("a", 1, time.Duration(i)*200))
		require.NoError(t, c.PutTTL("b", 1, time.Hour))
		c.Get("a")
		require.NoError(t, c.Close())
	}
	goleak.VerifyNone(t)
}

func TestCloseTwiceWhileEveryMethodRuns(t *testing.T) {
	for range 50 {
		c := open(t, testOptions{Capacity: 2})
		var running, done sync.WaitGroup
		for _, call := range everyMethod(c) {
			running.Add(1)
			done.Go(func() {
				running.Done()
				for range 20 {
					call()
				}
			})
		}
		running.Wait()
		done.Go(func() { assert.NoError(t, c.Close()) })
		require.NoError(t, c.Close())
		done.Wait()
	}
	goleak.VerifyNone(t)
}

func everyMethod(c *testCache) []func() {
	return []func(){
		func() { _ = c.Put("a", 1) },
		func() { _ = c.PutTTL("b", 1, time.Microsecond) },
		func() { c.Get("a") },
		func() { c.GetMany([]string{"a", "b"}) },
		func() { c.Peek("a") },
		func() { c.Remove("a") },
		func() { c.TTL("a") },
		func() { c.SetTTL("a", time.Microsecond) },
		func() { c.Len() },
		func() { contents(c) },
		func() { c.Clear() },
		func() { c.RemoveExpired() },
		func() { _ = c.Resize(1) },
		func() { c.Stats() },
	}
}

func TestCloseServesSendersThatWaitForRoom(t *testing.T) {
	inBubble(t, testOptions{}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		go c.ask(func(*testStore) { time.Sleep(time.Second) })
		synctest.Wait()
		for range 2 * mailboxSize {
			go c.Get("a")
		}
		synctest.Wait()
		require.NoError(t, c.Close())
		require.EqualValues(t, 2*mailboxSize, c.Stats().Hits)
	})
}

func TestAfterCloseReadsMissAndWritesFail(t *testing.T) {
	c := open(t, testOptions{Capacity: 5})
	putAll(t, c, "a")
	requireHit(t, c, "a", 0)
	require.NoError(t, c.Close())

	requireMiss(t, c, "a")
	_, found := c.GetMany([]string{"a"})
	require.Equal(t, []bool{false}, found)
	require.ErrorIs(t, c.Put("a", 1), ErrClosed)
	require.ErrorIs(t, c.Resize(1), ErrClosed)
	require.False(t, c.Remove("a"))
	require.False(t, c.SetTTL("a", time.Hour))
	require.Zero(t, c.Len())
	require.Empty(t, contents(c))
	require.Equal(t, Stats{Hits: 1, Capacity: 5}, c.Stats())
}

func TestDroppedCacheIsStoppedByTheCollector(t *testing.T) {
	c, err := New(testOptions{DefaultTTL: time.Hour})
	require.NoError(t, err)
	putAll(t, c, "a")
	requireHit(t, c, "a", 0)
	stopped := c.owner.stopped
	require.Eventually(t, func() bool {
		runtime.GC()
		select {
		case <-stopped:
			return true
		default:
			return false
		}
	}, 10*time.Second, time.Millisecond)
	goleak.VerifyNone(t)
}
