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
				scan(&table, 7, func(page []*Entry[int, int]) bool {
					for _, e := range page {
						seen[e.Key] = e
						visits++
					}
					return true
				})
				require.Equal(t, want, seen)
				require.Equal(t, []int{len(want), len(want)}, []int{visits, table.Len()})
			}
		}
		require.LessOrEqual(t, int(table.count()), 3*pageSize)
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
	require.False(t, e.Marked(UsedMark|SentMark))
	e.Mark(UsedMark)
	e.Mark(SentMark)
	require.Equal(t, []bool{true, false, true}, []bool{e.Unmark(UsedMark), e.Unmark(UsedMark), e.Marked(SentMark)})
	require.Equal(t, hashMask, e.Hash())
}

// scan calls f with each page, until it returns false. f may change the table.
func scan(table *Table[int, int], n int, f func(page []*Entry[int, int]) bool) {
	for cursor := uint64(0); ; {
		rest := Rest(cursor)
		arc := table.Page(rest, n)
		var page []*Entry[int, int]
		table.Range(arc, func(e *Entry[int, int]) { page = append(page, e) })
		if cursor = rest.Cursor(arc); !f(page) || cursor == 0 {
			return
		}
	}
}

// meanChain returns how many entries share a bucket with the average entry.
func meanChain(table *Table[int, int]) float64 {
	var sum int
	for i := range table.count() {
		sum += table.bucket(i).len() * table.bucket(i).len()
	}
	return float64(sum) / float64(table.len)
}

func TestNoOrderOfVisitingAndRemovingCrowdsBucketsOrPages(t *testing.T) {
	const n = 100_000
	rng, keys := rand.New(rand.NewPCG(1, 0)), 0
	insert := func(table *Table[int, int], count int) {
		for range count {
			keys++
			table.Insert(newEntry(keys, rng.Uint32()))
		}
	}
	removeFirst := func(t *testing.T, table *Table[int, int], count int) (removed []*Entry[int, int]) {
		scan(table, 100, func(page []*Entry[int, int]) bool {
			require.LessOrEqual(t, len(page), 100)
			for _, e := range page {
				table.Delete(e)
			}
			removed = append(removed, page...)
			return len(removed) < count
		})
		return removed
	}
	for name, use := range map[string]func(*testing.T, *Table[int, int]){
		"keep the last": func(t *testing.T, table *Table[int, int]) { removeFirst(t, table, n-n/100) },
		"put the first back": func(t *testing.T, table *Table[int, int]) {
			for _, e := range removeFirst(t, table, n)[:n/20] {
				table.Insert(e)
			}
		},
		"keep removing the first": func(t *testing.T, table *Table[int, int]) {
			for range 100 {
				insert(table, len(removeFirst(t, table, n/10)))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			var table Table[int, int]
			insert(&table, n)
			use(t, &table)
			// It is 5 for random keys, and each of these would make it a hundred or more.
			require.Less(t, meanChain(&table), 3.0*crowded)
			removeFirst(t, &table, n+n)
			require.Zero(t, table.Len())
			require.LessOrEqual(t, int(table.count()), minBuckets)
		})
	}
}
