package peers

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// These tests check the instruments. They assert no speed.

func TestEverySubjectHoldsWhatItIsGiven(t *testing.T) {
	keys := workload.Keys(8192)
	for _, name := range Caches {
		s := starters[name](setup{capacity: len(keys), ttl: time.Hour})
		s.fill(keys)
		lost := slices.DeleteFunc(slices.Clone(keys), s.has)
		if name == Phuslu || name == FreeLRU { // some of their shards fill before others
			require.Less(t, len(lost), len(keys)/4, name)
		} else {
			require.Empty(t, lost, name)
		}
		s.close()
	}
}

func TestSmallFastCacheIsAtMostTwiceTheDefault(t *testing.T) {
	for _, n := range []int{1, 100, 300, 1024} {
		keys := workload.Keys(n)
		require.LessOrEqual(t, BytesPerCache(Fast, keys), 2*BytesPerCache(Actor, keys), n)
	}
}

func TestEverySituationIsMeasured(t *testing.T) {
	rounds := NeighbourSpeed(1, 10)
	for _, situation := range Situations {
		require.Positive(t, rounds.Nanos(situation.Cell(Fast, NeighbourCalls[1])), situation.Name)
	}
}

func TestPinsAreMeasured(t *testing.T) {
	rounds := PinSpeed(100, 1)
	for _, w := range []Work{Get1, PinAndRelease, PutUnpinned, PutPinned} {
		require.Positive(t, rounds.Nanos(Cell{Fast, w}), w.Name)
	}
}

func TestEveryPairIsMeasured(t *testing.T) {
	rounds := Speed(100, 1, time.Millisecond)
	for _, pair := range Pairs {
		require.Positive(t, rounds.Nanos(pair.Ours))
		require.Positive(t, rounds.Nanos(pair.Theirs))
	}
}

func TestEveryCallLeavesTheCacheFull(t *testing.T) {
	keys := workload.Keys(callKeys)
	for _, name := range []string{Fast, Otter} {
		s := starters[name](setup{capacity: len(keys), ttl: time.Hour})
		s.fill(keys)
		for _, call := range Calls {
			s.caller(call)(keys[0])
			require.Empty(t, slices.DeleteFunc(slices.Clone(keys), s.has), "%s: %s", name, call.Name)
		}
		s.close()
	}
}

func TestEveryMixIsMeasured(t *testing.T) {
	rounds := TraceSpeed(workload.Keys(1000), 100, 1)
	for _, w := range Mixes {
		_, ratio, _ := rounds.Ratio(Pair{Cell{Fast, w}, Cell{Otter, w}})
		require.Positive(t, ratio, w.Name)
	}
}

func TestRatioPairsWithinARound(t *testing.T) {
	pair := Pairs[0]
	var rounds Rounds
	for _, times := range [][2]float64{{1, 2}, {10, 20}, {30, 3}} {
		rounds = append(rounds, map[Cell]float64{pair.Ours: times[0], pair.Theirs: times[1]})
	}
	_, median, _ := rounds.Ratio(pair)
	require.Equal(t, 0.5, median)
}

func TestHitRatioOfAKnownTrace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace")
	require.NoError(t, os.WriteFile(path, []byte("a\nb\na\nc\n"), 0o600))
	keys, err := ReadTrace(path)
	require.NoError(t, err)
	for _, name := range Caches {
		require.Equal(t, 25.0, HitRatio(name, keys, 10_000), name)
	}
}

func TestPlayMakesEachRequestOnce(t *testing.T) {
	keys := workload.Keys(1001)
	seen := make(chan string, len(keys))
	play(len(keys), 16, func(i int) { seen <- keys[i] })
	close(seen)
	var got []string
	for key := range seen {
		got = append(got, key)
	}
	require.ElementsMatch(t, keys, got)
}

func TestTimeInTheCacheIsPartOfTheRequest(t *testing.T) {
	tail := MeasureTail(Fast, workload.Keys(100), 10, 20*time.Millisecond)
	require.Positive(t, tail.InCache)
	require.LessOrEqual(t, tail.InCache, tail.Whole)
}

func TestOwnerIsTimed(t *testing.T) {
	require.Positive(t, OwnerNanos(Fast, workload.Keys(100)))
}

func TestNoCallbackComesEarly(t *testing.T) {
	require.Positive(t, Lateness(Actor, 1))
}
