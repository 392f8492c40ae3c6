package table

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func hashOf(key int) uint32 {
	h := uint32(key) * 0x9e3779b9
	return (h ^ h>>15) * 0x85ebca6b
}

func newEntry(key int, hash uint32) *Entry[int, int] {
	e := new(Entry[int, int])
	e.SetKey(key, hash)
	return e
}

func TestTableMatchesAMapAsItGrowsAndShrinks(t *testing.T) {
	for _, hashes := range []int{1 << 30, 40} { // the second makes long chains
		var table Table[int, int]
		rng, want := rand.New(rand.NewPCG(1, 0)), map[int]*Entry[int, int]{}
		for step := range 60_000 {
			key := rng.IntN(3000)
			hash, growing := hashOf(key%hashes), step/15_000%2 == 0
			old, e := table.Find(key, hash), newEntry(key, hash)
			require.True(t, want[key] == old, "step %d", step)
			switch {
			case old == nil && growing:
				table.Insert(e)
				want[key] = e
			case old != nil && growing && rng.IntN(8) > 0:
				table.Replace(old, e)
				want[key] = e
			case old != nil:
				table.Delete(old)
				delete(want, key)
			}
			if step%1000 == 0 {
				seen, visits := map[int]*Entry[int, int]{}, 0
				for at := uint64(0); at < End; at = table.Advance(at, 7) {
					table.Range(at, table.Advance(at, 7), func(e *Entry[int, int]) { seen[e.Key] = e; visits++ })
				}
				require.Equal(t, want, seen)
				require.Equal(t, []int{len(want), len(want)}, []int{visits, table.Len()})
			}
		}
		require.LessOrEqual(t, len(*table.pages.Load()), 3)
	}
}

func TestReadersFindLastingKeysThroughEveryResize(t *testing.T) {
	const lasting, passing = 300, 3000
	var table Table[int, int]
	for key := range lasting {
		table.Insert(newEntry(key, hashOf(key)))
	}
	var done atomic.Bool
	var wg sync.WaitGroup
	wg.Go(func() {
		for key, right := 0, true; right && !done.Load(); key = (key + 1) % lasting {
			e, sure := table.Read(key, hashOf(key))
			right = assert.True(t, sure && e != nil && e.Key == key)
		}
	})
	for step := range 100 * passing {
		key := lasting + step%passing
		if e := table.Find(key, hashOf(key)); e != nil {
			table.Delete(e)
		} else {
			table.Insert(newEntry(key, hashOf(key)))
		}
	}
	done.Store(true)
	wg.Wait()
}

func TestReaderIsUnsureDuringAChangeAndAfterClose(t *testing.T) {
	var table Table[int, int]
	isSure := func() bool { _, sure := table.Read(1, 1); return sure }
	table.Begin()
	table.Clear() // a change within a change
	require.False(t, isSure())
	table.End()
	require.True(t, isSure())
	table.Close()
	table.Insert(newEntry(1, 1))
	require.False(t, isSure())
}

func TestMarksLeaveTheHashAlone(t *testing.T) {
	e := newEntry(1, ^uint32(0))
	require.False(t, e.Marked(MarkA|MarkB))
	e.Mark(MarkA)
	e.Mark(MarkB)
	require.Equal(t, []bool{true, false, true}, []bool{e.Unmark(MarkA), e.Unmark(MarkA), e.Marked(MarkB)})
	require.Equal(t, hashMask, e.Hash())
}
