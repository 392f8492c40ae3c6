package store

import (
	"cmp"
	"math"
)

// maxEntries keeps ids within 32 bits. It bounds even an unbounded store.
const maxEntries = math.MaxInt32 - 1

// Capacity returns the bound on entries. Zero is unbounded.
func (s *Store[K, V]) Capacity() int { return s.config.Capacity }

// MaxWeight returns the bound on weight, which is never zero.
func (s *Store[K, V]) MaxWeight() int64 { return s.config.MaxWeight }

// Weight returns the total weight of the entries held, up to math.MaxInt64.
func (s *Store[K, V]) Weight() int64 { return s.weight.capped() }

// Room returns how many more entries and how much more weight fit. Without a bound on
// weight, that is math.MaxInt64. Pins can make either negative.
func (s *Store[K, V]) Room() (entries, weight int64) {
	entries, weight = int64(s.maxLen()-s.Len()), s.config.MaxWeight
	if weight < math.MaxInt64 {
		weight -= s.Weight()
	}
	return entries, weight
}

// Resize sets both bounds, and evicts what no longer fits. Zero is unbounded.
func (s *Store[K, V]) Resize(capacity int, maxWeight int64) {
	s.config.Capacity = capacity
	s.config.MaxWeight = cmp.Or(maxWeight, math.MaxInt64)
	s.policy.Resize(s.fullLen(), s.share)
	s.table.Begin()
	defer s.table.End()
	s.Trim(nil)
}

// WeighWithinBound is Weigh with a check of the bound.
func (s *Store[K, V]) WeighWithinBound(key K, value V) (int64, error) {
	weight, err := s.Weigh(key, value)
	if err != nil {
		return 0, err
	}
	return weight, CheckWeight(weight, s.config.MaxWeight)
}

// Trim removes entries until the bounds hold: expired ones first, then the
// policy's victims, but never a pinned one, or keep, which may be nil.
func (s *Store[K, V]) Trim(keep *Entry[K, V]) {
	several := false
	for s.overfull() {
		if s.Due() {
			s.Expire(1)
		} else if e := s.victim(keep); e != nil {
			if s.config.AsyncEviction && !several && s.overfullWithout(e) {
				several = true
				s.evictingSeveral.Store(true)
			}
			s.drop(e, Evicted)
		} else {
			break
		}
	}
	if several {
		s.evictingSeveral.Store(false)
	}
}

// EvictingSeveral reports whether, under AsyncEviction, a Trim may be between two evictions. Any goroutine may call it.
func (s *Store[K, V]) EvictingSeveral() bool { return s.evictingSeveral.Load() }

func (s *Store[K, V]) maxLen() int {
	if s.config.Capacity == 0 {
		return maxEntries
	}
	return min(s.config.Capacity, maxEntries)
}

// fullLen returns how many entries would fit, if they were like those that are held.
func (s *Store[K, V]) fullLen() int {
	if s.Weight() == 0 {
		return s.maxLen()
	}
	return int(min(float64(s.maxLen()), float64(s.Len())*float64(s.config.MaxWeight)/float64(s.Weight())))
}

// share returns how much of a full store an entry takes, by the bound that it strains most.
func (s *Store[K, V]) share(id uint32) float64 {
	return max(1/float64(s.maxLen()), float64(s.at(id).Data.weight())/float64(s.config.MaxWeight))
}

func (s *Store[K, V]) overfull() bool {
	return s.Len() > s.maxLen() || s.weight.exceeds(s.config.MaxWeight)
}

func (s *Store[K, V]) overfullWithout(e *Entry[K, V]) bool {
	rest := s.weight
	rest.subtract(e.Data.weight())
	return s.Len()-1 > s.maxLen() || rest.exceeds(s.config.MaxWeight)
}

// MayEvict reports false if storing e evicts nothing.
func (s *Store[K, V]) MayEvict(e *Entry[K, V]) bool {
	return s.mayEvict(s.table.Find(e.Key, e.Hash()), e)
}

// mayEvict reports false if storing e over old, which may be nil, evicts nothing.
func (s *Store[K, V]) mayEvict(old, e *Entry[K, V]) bool {
	return uint64(s.Weight())+e.Data.weight() > uint64(s.config.MaxWeight) || old == nil && s.Len() >= s.maxLen() || s.overfull()
}

// takeUsed reports whether another goroutine has hit an entry since it was last asked.
func (s *Store[K, V]) takeUsed(id uint32) bool { return s.config.Shared && s.at(id).Unmark(Used) }
