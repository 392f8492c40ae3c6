package actorcache

// Runs on the owner. This is the part of the store that keeps its bounds.

import "github.com/actorcache/actorcache/internal/store/evict"

func (s *store[K, V]) resize(capacity int, maxWeight int64) {
	s.capacity, s.maxWeight = capacity, maxWeight
	s.table.Begin()
	defer s.table.End()
	s.trim(nil)
}

// maxLen returns the bound on entries, which even an unbounded store has.
func (s *store[K, V]) maxLen() int {
	if s.capacity == 0 {
		return maxEntries - 1
	}
	return min(s.capacity, maxEntries-1)
}

// usage says how full a store is.
type usage struct {
	len, maxLen int
	freeWeight  int64
	inserts     uint64 // ever
}

func (s *store[K, V]) usage() usage {
	return usage{s.len(), s.maxLen(), s.maxWeight - int64(s.weight), s.inserts}
}

func (s *store[K, V]) overfull() bool {
	return s.len() > s.maxLen() || s.weight > uint64(s.maxWeight)
}

// mayEvict reports false if storing e over old, which may be nil, evicts nothing.
func (s *store[K, V]) mayEvict(old, e *entry[K, V]) bool {
	return s.weight+e.Data.weight() > uint64(s.maxWeight) || old == nil && s.len() >= s.maxLen()
}

// trim removes entries until the bounds hold: expired ones first, then the
// policy's victims, but never keep, which may be nil.
func (s *store[K, V]) trim(keep *entry[K, V]) {
	for s.overfull() {
		switch {
		case s.due():
			s.expire(1)
		case keep == nil:
			s.drop(s.at(s.policy.Victim(evict.None)), Evicted)
		default:
			s.drop(s.at(s.policy.Victim(keep.ID)), Evicted)
		}
	}
}

// takeUsed reports whether an entry was read directly since it was last asked.
func (s *store[K, V]) takeUsed(id uint32) bool { return s.shared && s.at(id).Unmark(used) }
