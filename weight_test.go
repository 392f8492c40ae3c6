package actorcache_test

import (
	"errors"
	"strconv"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestResizeWeightEvictsAndMovesTheLimitForOneEntry(t *testing.T) {
	inEveryMode(t, testOptions{MaxWeight: 10, Weigher: byValue}, func(t *testing.T, c *testCache) {
		require.NoError(t, errors.Join(c.Put("a", 5), c.Put("b", 3), c.Put("c", 2)))
		require.NoError(t, c.ResizeWeight(5))
		requireKeys(t, c, "b", "c")
		require.ErrorIs(t, c.Put("d", 6), ErrTooHeavy)
		require.ErrorContains(t, c.ResizeWeight(-1), "MaxWeight")
		require.NoError(t, errors.Join(c.ResizeWeight(0), c.Put("d", 1000)))
		require.EqualValues(t, 1005, c.Stats().Weight)
	})
	require.ErrorContains(t, open(t, testOptions{}).ResizeWeight(1), "Weigher")
}

func TestWriteThatMeetsAResizeIsJudgedByTheNewBound(t *testing.T) {
	inEveryMode(t, testOptions{MaxWeight: 10, Weigher: byValue}, func(t *testing.T, c *testCache) {
		load := startLoad(t.Context(), c, slowly(7, nil))
		stallOwner(c)
		go func() { assert.NoError(t, c.ResizeWeight(5)) }()
		synctest.Wait()
		require.ErrorIs(t, c.Put("a", 6), ErrTooHeavy)
		require.ErrorIs(t, (<-load).err, ErrTooHeavy)
		require.Zero(t, c.Len())
	})
}

func TestWriteThatMeetsAResizeAndCloseIsJudgedByTheLastBound(t *testing.T) {
	for weight, want := range map[int]error{5: ErrClosed, 6: ErrTooHeavy} {
		inEveryMode(t, testOptions{MaxWeight: 10, Weigher: byValue}, func(t *testing.T, c *testCache) {
			stallOwner(c)
			go func() { assert.NoError(t, c.ResizeWeight(5)) }()
			synctest.Wait()
			go func() { assert.NoError(t, c.Close()) }()
			synctest.Wait()
			require.ErrorIs(t, c.Put("a", weight), want)
			require.NoError(t, c.Close())
			require.ErrorIs(t, c.Put("a", weight), want)
		})
	}
}

func TestPutWaitsWhileTheQueuedOnesWeighMaxWeight(t *testing.T) {
	for _, options := range []testOptions{{}, fast} {
		options.MaxWeight, options.Weigher = 16, byValue
		inBubble(t, options, func(t *testing.T, c *testCache) {
			for range 2 {
				stallOwner(c)
				accepted := 0
				for !waited(func() { require.NoError(t, c.Put(strconv.Itoa(accepted), 1)) }) {
					accepted++
				}
				require.Equal(t, 16, accepted)
				requireHit(t, c, "16", 1)
			}
		})
	}
}

func TestResizeDoesNotSpinBehindAPutOnceTheCacheIsClosed(t *testing.T) {
	inBubble(t, testOptions{DirectReads: true, MaxWeight: 10, Weigher: byValue}, func(t *testing.T, c *testCache) {
		stallOwner(c)
		defer queue(func() { assert.NoError(t, c.Put("a", 1)) })()
		defer queue(func() { c.Close() })()
		require.False(t, waited(func() { require.ErrorIs(t, c.ResizeWeight(5), ErrClosed) }))
	})
}
