package actorcache

import (
	"errors"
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
		require.Equal(t, outcome{1, nil}, get(t.Context(), c, slowly(2, nil)))
		require.Zero(t, time.Since(start))
		require.Equal(t, Stats{Hits: 2, Misses: 1}, c.Stats())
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
		for right := true; right && !done.Load(); {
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

func TestDirectReadsFindAKeyWhileTheViewResizes(t *testing.T) {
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
