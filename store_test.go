package actorcache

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

// check returns the first broken invariant of a store that is between messages.
func (s *store[K, V]) check() error {
	n := s.entries.Len()
	var scheduled uint32
	var weight uint64
	for id := range n {
		e := s.at(id)
		if e.ID != id || s.table.Find(e.Key, e.Hash()) != e {
			return fmt.Errorf("entry %d is not in the table, or has another id", id)
		}
		at, deadline := *s.schedule.places.At(id), e.Data.deadline.load()
		if deadline < 0 && deadline&^held > s.now {
			return fmt.Errorf("the deadline of entry %d is still held", id)
		}
		deadline &^= held
		if at == unscheduled && deadline != never {
			return fmt.Errorf("entry %d is not in the heap", id)
		}
		if at != unscheduled {
			scheduled++
			item := *s.schedule.heap.At(at)
			if item.id != id || item.deadline > deadline || item.deadline < deadline && (!s.shared || !s.sliding) {
				return fmt.Errorf("entry %d and its heap item disagree", id)
			}
			if at > 0 && s.schedule.heap.At((at-1)/arity).deadline > item.deadline {
				return fmt.Errorf("heap item %d is earlier than its parent", at)
			}
		}
		weight += e.Data.weight()
	}
	var inTable []uint32
	s.table.Range(0, table.End, func(e *entry[K, V]) { inTable = append(inTable, e.ID) })
	var recency evict.Recency
	s.policy.Record(&recency)
	isEveryID := func(ids []uint32) bool {
		slices.Sort(ids)
		return len(ids) == int(n) && len(slices.Compact(ids)) == int(n) && (n == 0 || ids[n-1] == n-1)
	}
	switch {
	case scheduled != s.schedule.heap.Len():
		return errors.New("the heap has items without an entry")
	case !isEveryID(inTable):
		return errors.New("the table and the entries disagree")
	case !isEveryID(recency.IDs()):
		return errors.New("the policy and the entries disagree")
	case weight != s.weight || weight > uint64(s.maxWeight):
		return fmt.Errorf("weight is %d, recorded as %d, bound %d", weight, s.weight, s.maxWeight)
	case s.capacity > 0 && s.len() > s.capacity:
		return errors.New("over capacity")
	}
	return nil
}

func TestStoreKeepsItsInvariantsUnderRandomOperations(t *testing.T) {
	weigh := func(_, value int) int64 { return int64(value) }
	for seed, options := range []Options[int, int]{
		{},
		{Capacity: 20, Sliding: true},
		{MaxWeight: 100, Weigher: weigh},
		{Capacity: 20, Policy: Adaptive},
		{Capacity: 20, Sliding: true, DirectReads: true, MaxAge: 400},
		{MaxWeight: 60, Weigher: weigh, Policy: Adaptive, DirectReads: true},
	} {
		rng := rand.New(rand.NewPCG(uint64(seed), 0))
		c := newConfig(options)
		s := newStore(&c.Options)
		for step := range 5000 {
			key, value := rng.IntN(80), rng.IntN(30)
			hash := uint32(key%50) * 0x9e3779b9 // some keys collide
			ttl := []time.Duration{Forever, time.Duration(rng.IntN(300))}[min(1, rng.IntN(4))]
			switch op := rng.IntN(100); {
			case op < 50:
				weight, err := c.weigh(key, value)
				require.NoError(t, err)
				s.put(&record[int, int]{key, value, hash, s.now.add(ttl), terms{ttl, weight, s.now}})
				got, ok := s.get(key, hash)
				require.Equal(t, ttl > 0, ok)
				require.True(t, !ok || got == value)
			case op < 65:
				s.get(key, hash)
			case op < 72:
				s.remove(key, hash)
			case op < 82:
				s.setTTL(key, hash, s.now, ttl)
			case op < 94:
				s.now += instant(rng.IntN(20))
			case op < 98:
				s.expire(3)
			case op < 99:
				s.resize(rng.IntN(60), s.maxWeight)
			case step%4 == 0:
				s.clear()
			}
			require.NoError(t, s.check(), "options %d, step %d", seed, step)
		}
	}
}
