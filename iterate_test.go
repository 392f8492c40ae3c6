package actorcache_test

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAllYieldsEachLastingKeyOnceWhileTheBodyChurnsTheCache(t *testing.T) {
	const lasting = 5000
	c := open(t, Options[int, int]{})
	for key := range lasting {
		require.NoError(t, c.Put(-1-key, 0))
		require.NoError(t, c.Put(key, 0))
	}
	seen := make([]int, lasting)
	for key := range c.All() {
		if key >= 0 && key < lasting {
			seen[key]++
			c.Remove(-1 - key)
			require.NoError(t, c.Put(key, 1))
			require.NoError(t, c.Put(key+lasting, 0))
			require.NoError(t, c.Put(key+2*lasting, 0))
		}
	}
	require.Equal(t, slices.Repeat([]int{1}, lasting), seen)
}

func TestAllSkipsWhatExpiresDuringTheLoopButNotWhatIsRenewed(t *testing.T) {
	for renew, want := range map[bool]int{false: 1, true: 3} {
		inBubble(t, testOptions{DefaultTTL: time.Second}, func(t *testing.T, c *testCache) {
			keys := []string{"a", "b", "c"}
			putAll(t, c, keys...)
			n := 0
			for range c.All() {
				n++
				for _, key := range keys {
					if renew {
						c.SetTTL(key, time.Hour)
					}
				}
				pass(time.Second)
			}
			require.Equal(t, want, n)
		})
	}
}

func TestAllCanBeLeftEarlyAndUsedAgain(t *testing.T) {
	c := open(t, testOptions{})
	putAll(t, c, "a", "b")
	all, n := c.All(), 0
	for range all {
		n++
		break
	}
	for range all {
		n++
	}
	require.Equal(t, 3, n)
}

func TestSlowMatchDelaysNobodyAndSeesWhatIsWrittenMeanwhile(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		require.NoError(t, errors.Join(c.Put("odd", 1), c.Put("turns even", 1), c.Put("stays odd", 1), c.Put("even", 2)))
		removed := make(chan int)
		go func() {
			removed <- c.RemoveFunc(func(_ string, value int) bool { time.Sleep(time.Second); return value%2 == 1 })
		}()
		synctest.Wait()
		require.False(t, waited(func() {
			require.NoError(t, errors.Join(c.Put("turns even", 4), c.Put("stays odd", 3)))
			require.Equal(t, 4, c.Len())
		}))
		require.Equal(t, 2, <-removed)
		requireKeys(t, c, "even", "turns even")
	})
}

func TestRemoveFuncEndsThoughMatchWritesOrPanics(t *testing.T) {
	var log eventLog
	inBubble(t, testOptions{OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a")
		require.Panics(t, func() { c.RemoveFunc(func(string, int) bool { panic("boom") }) })
		require.Equal(t, 1, c.RemoveFunc(func(key string, value int) bool { return c.Put(key, value+1) == nil }))
		require.Equal(t, event{"a", 8, Removed}, log.take()[8])
	})
}

func TestPagesStaySmallWhileTheirKeysAreRemoved(t *testing.T) {
	c, n := open(t, Options[int, int]{}), manyKeys()/2
	for key := range n {
		require.NoError(t, c.Put(key, 0))
	}
	var cursor uint64
	for more := true; more; more = cursor != 0 {
		var keys []int
		require.NoError(t, c.Do(func(tx *Tx[int, int]) error {
			keys, cursor = tx.Scan(cursor, 100)
			for _, key := range keys {
				tx.Remove(key)
			}
			return nil
		}))
		require.LessOrEqual(t, len(keys), 100)
		require.Less(t, cursor, uint64(1<<53))
	}
	require.Zero(t, c.Len())
}

func TestRemoveKeysFuncWinsOverOnlyTheLoadsThatMatch(t *testing.T) {
	var log eventLog
	inEveryMode(t, testOptions{OnRemove: log.add}, func(t *testing.T, c *testCache) {
		putAll(t, c, "a:held", "b:held")
		var wg sync.WaitGroup
		for _, key := range []string{"a:loading", "b:loading"} {
			wg.Go(func() {
				value, err := c.GetOrLoad(t.Context(), key, slowly(7, nil))
				assert.Equal(t, outcome{7, nil}, outcome{value, err})
			})
		}
		synctest.Wait()
		require.Equal(t, 1, c.RemoveKeysFunc(func(key string) bool { return c.Len() > 0 && key[0] == 'a' }))
		wg.Wait()
		requireKeys(t, c, "b:held", "b:loading")
		require.Equal(t, []event{{"a:held", 0, Removed}}, log.take())
	})
}

func TestLoadThatLandsDuringItsMatchIsRemoved(t *testing.T) {
	inEveryMode(t, testOptions{}, func(t *testing.T, c *testCache) {
		startLoad(t.Context(), c, slowly(7, nil))
		require.Equal(t, 1, c.RemoveKeysFunc(func(string) bool { time.Sleep(time.Minute); return true }))
		requireKeys(t, c)
	})
}
