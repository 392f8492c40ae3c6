package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/lesson/compare"
	"github.com/actorcache/actorcache/internal/long"
)

func TestCompareReportsEachChosenDesign(t *testing.T) {
	code, stdout, stderr := execute("", "compare -json -designs actor,lazy-map -duration 5ms -repeats 1 -keys 1")
	require.Zero(t, code, stderr)
	require.Regexp(t, `^\{"design":"lazy-map",.*"ops_per_sec":.*"expired_held":50000,`, stdout)
	results := decodeLines[compare.Result](t, stdout)
	require.Len(t, results, 2)
	for _, r := range results {
		require.Positive(t, r.OpsPerSec)
		require.Positive(t, r.BytesPerEntry)
		require.Positive(t, r.MaxStall)
		require.True(t, 0 < r.P50 && r.P50 <= r.P99 && r.P99 <= r.P999)
		require.Equal(t, r.Design == "actor", r.LRU)
	}
	require.Less(t, results[1].ExpiredHeldLater, results[1].ExpiredKeys)
}

func TestCompareTable(t *testing.T) {
	var out strings.Builder
	require.NoError(t, printCompare(&out, compare.Default(), [][]compare.Result{{
		{Design: "fast", OpsPerSec: 2400, P50: 12_345, ExpiredHeld: 1000},
		{Design: "slow", LRU: true, OpsPerSec: 200, MissingPerSec: 50, MissingHitRatio: 0.5},
	}}))
	require.Regexp(t, `fast +no +2,400 +12\.3µs .* █{24}\n +slow +yes +200 .* █{2}\n(?s:.*)slow +50 +50\.0%(?s:.*)fast +0 +1,000 `, out.String())
}

func TestCompareMeasuresEachCountOfGoroutinesWithWorkAndMisses(t *testing.T) {
	long.Only(t, "a timed run has misses only if it gets enough CPU")
	// The cache holds ten keys, so even a run that gets little CPU asks for more than fit.
	code, stdout, stderr := execute("", "compare -json -designs actor-async -goroutines 1,3 -work 50us -duration 200ms -repeats 1 -keys 100")
	require.Zero(t, code, stderr)
	results := decodeLines[compare.Result](t, stdout)
	require.Equal(t, []int{1, 3}, []int{results[0].Goroutines, results[1].Goroutines})
	for _, r := range results {
		require.Equal(t, 50*time.Microsecond, r.Work)
		require.Positive(t, r.MissingPerSec)
		require.Less(t, r.MissingHitRatio, 1.0)
	}
}
