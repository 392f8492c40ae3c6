package store

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/actorcache/actorcache/internal/store/evict"
	"github.com/actorcache/actorcache/internal/store/table"
)

// check returns the first broken invariant of a store that is between operations.
func (s *Store[K, V]) check() error {
	n, earliest, expiring := s.entries.Len(), Never, 0
	var weight uint64
	for id := range n {
		e := s.at(id)
		if e.ID != id || s.table.Find(e.Key, e.Hash()) != e {
			return fmt.Errorf("entry %d is not in the table, or has another id", id)
		}
		deadline := e.Data.Deadline.Get()
		if e.Data.Deadline.isHeld() && deadline > s.Now {
			return fmt.Errorf("the deadline of entry %d is still held", id)
		}
		if deadline != Never {
			expiring++
		}
		earliest = min(earliest, deadline)
		weight += e.Data.weight()
	}
	var inTable []uint32
	s.table.Range(table.Rest(0), func(e *Entry[K, V]) { inTable = append(inTable, e.ID) })
	var recency evict.Recency
	s.policy.Record(&recency)
	isEveryID := func(ids []uint32) bool {
		slices.Sort(ids)
		return len(ids) == int(n) && len(slices.Compact(ids)) == int(n) && (n == 0 || ids[n-1] == n-1)
	}
	switch {
	case expiring != s.Expiring() || earliest != s.NextDeadline():
		return errors.New("the schedule and the entries disagree")
	case !isEveryID(inTable):
		return errors.New("the table and the entries disagree")
	case !isEveryID(recency.IDs()):
		return errors.New("the policy and the entries disagree")
	case (totalWeight{low: weight}) != s.weight || s.overfull():
		return fmt.Errorf("%d entries weigh %d, recorded as %d, under %+v", n, weight, s.weight, s.config)
	}
	return nil
}

func TestStoreKeepsItsInvariantsUnderRandomOperations(t *testing.T) {
	weigh := func(_, value int) int64 { return int64(value) }
	for seed, c := range []struct {
		Config
		Lifetimes
		weigher func(int, int) int64
	}{
		{},
		{Config{Capacity: 20}, Lifetimes{Sliding: true}, nil},
		{Config{MaxWeight: 100}, Lifetimes{RefreshAfter: 5, RefreshRetry: 5}, weigh},
		{Config{Capacity: 20, Adaptive: true}, Lifetimes{DefaultTTL: 100, Jitter: 0.5}, nil},
		{Config{Capacity: 20, Shared: true}, Lifetimes{Sliding: true, MaxAge: 400}, nil},
		{Config{MaxWeight: 60, Adaptive: true, Shared: true}, Lifetimes{}, weigh},
	} {
		c.NewSchedule = NewQueue
		rng, s := rand.New(rand.NewPCG(uint64(seed), 0)), New(NewRules(c.Lifetimes, c.weigher), c.Config)
		var left uint64
		s.OnLeave = func(*Entry[int, int], Cause) { left++ }
		for step := range 5000 {
			key, value := rng.IntN(80), rng.IntN(30)
			hash := s.Hash(key)
			ttl := []time.Duration{Forever, time.Duration(rng.IntN(300))}[min(1, rng.IntN(4))]
			switch op := rng.IntN(100); {
			case op < 40:
				weight, err := s.WeighWithinBound(key, value)
				require.NoError(t, err)
				s.Put(&Record[int, int]{key, value, hash, s.Now.Add(ttl), Metadata{ttl, weight, s.Now}, 0})
				got, ok := s.Get(key, hash)
				require.Equal(t, ttl > 0, ok)
				require.True(t, !ok || got == value)
			case op < 45:
				_, err := s.Update(key, hash, func(int, bool) (int, error) { return value, nil })
				require.NoError(t, err)
			case op < 55:
				var tx Tx[int, int]
				tx.Begin(s)
				tx.Log().Get(value)
				require.NoError(t, tx.Log().Put(key, value, ttl))
				if step%2 == 0 {
					tx.Log().Commit()
				}
				tx.End()
			case op < 65:
				if _, ok := s.Take(key, hash); ok {
					left++
				}
			case op < 72:
				s.Remove(key, hash)
			case op < 82:
				s.SetTTL(key, hash, s.Now, ttl)
			case op < 94:
				s.Now += Instant(rng.IntN(20))
			case op < 98:
				s.Expire(3)
			case op < 99:
				s.Resize(rng.IntN(60), s.MaxWeight())
			case step%4 == 0:
				s.Clear()
			}
			require.NoError(t, s.check(), "settings %d, step %d", seed, step)
			require.Equal(t, s.Writes(), left+uint64(s.Len()), "each value is held, or has left once")
		}
	}
}

// A test cannot step the wall clock, but time.Since ignores such a step exactly
// when its argument carries a monotonic reading, which Round(0) strips.
func TestClockIsMonotonic(t *testing.T) {
	start := StartClock().start
	require.NotEqual(t, start.Round(0).String(), start.String())
}

func TestOnlyReferencesHaveAnIdentity(t *testing.T) {
	list, table := []int{1, 2}, map[int]int{}
	for _, value := range []any{1, "a", struct{}{}, nil, (*int)(nil), []int{}} {
		require.Zero(t, IdentityOf(value))
	}
	require.True(t, IdentityOf(list) == IdentityOf(any(list)) && IdentityOf(table) == IdentityOf(any(table)))
	require.False(t, IdentityOf(list) == IdentityOf(list[:1]) || IdentityOf(table) == IdentityOf(map[int]int{}))
}

func TestOverwriteAndTheEvictionThatPinsHavePutOffAreOneStepToReaders(t *testing.T) {
	s := New(NewRules[int, int](Lifetimes{}, nil), Config{Capacity: 1, Shared: true, NewSchedule: NewQueue})
	put := func(key int) { s.Put(&Record[int, int]{Key: key, Hash: s.Hash(key), Deadline: Never}) }
	put(0)
	s.Pin(0, s.Hash(0))
	put(1)
	evictions := 0
	s.OnLeave = func(e *Entry[int, int], _ Cause) {
		_, sure := s.table.Read(e.Key, e.Hash())
		require.False(t, sure)
		evictions++
	}
	put(0)
	require.Equal(t, 1, evictions)
}
