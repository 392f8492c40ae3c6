package workload

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestPlayCountsEveryCallAndTimesTheDrain(t *testing.T) {
	var gets, puts atomic.Int64
	script := NewScript(Keys(100), 0.25, 1)
	require.Equal(t, script, NewScript(Keys(100), 0.25, 1))
	run := script.Play(Target{
		Get:   func(string) { gets.Add(1) },
		Put:   func(string) { puts.Add(1) },
		Drain: func() { time.Sleep(50 * time.Millisecond) },
	}, 64, time.Millisecond)
	require.Equal(t, gets.Load()+puts.Load(), run.Ops)
	require.InDelta(t, 0.25, float64(puts.Load())/float64(run.Ops), 0.06)
	require.Greater(t, run.Elapsed, 50*time.Millisecond)
}

func TestPlayNMakesExactlyNCalls(t *testing.T) {
	for _, n := range []int{1, 63, 1000} {
		var calls atomic.Int64
		count := func(string) { calls.Add(1) }
		NewScript(Keys(10), 0.25, 1).PlayN(Target{Get: count, Put: count, Drain: func() {}}, 64, n)
		require.EqualValues(t, n, calls.Load())
	}
}

func TestQuantilesAreWithinABucket(t *testing.T) {
	var h Histogram
	for d := range time.Duration(100_000) {
		h.Add(d + 1)
	}
	for _, q := range []float64{0.0001, 0.5, 0.99, 1} {
		require.InEpsilon(t, q*100_000, float64(h.Quantile(q)), 1.0/16)
	}
	h.Add(1<<63 - 1)
	require.Equal(t, time.Duration(1<<63-1), h.Quantile(1))
}

func TestMedian(t *testing.T) {
	same := func(v int) int { return v }
	require.Equal(t, 2, Median([]int{9, 1, 2}, same))
	require.Equal(t, 3, Median([]int{9, 1, 2, 4}, same))
	low, median, high := Quartiles([]int{5, 1, 4, 2, 3}, same)
	require.Equal(t, []int{2, 3, 4}, []int{low, median, high})
}
