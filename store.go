package actorcache

import (
	"math"
	"time"

	"github.com/actorcache/actorcache/internal/evict"
	"github.com/actorcache/actorcache/internal/index"
	"github.com/actorcache/actorcache/internal/paged"
)

// maxEntries keeps ids within 32 bits. It bounds even an unbounded cache.
const maxEntries = math.MaxInt32

// An entry is what every lookup needs.
type entry[K comparable, V any] struct {
	key      K
	value    V
	deadline instant
	hash     uint32
}

// terms is what only some options need to know about an entry.
type terms struct {
	ttl     time.Duration // for Sliding
	weight  int64         // for Weigher
	written instant       // for RefreshAfter
}

// A store is the state that the owner holds. It has no goroutine, channel or
// clock: it is a plain data structure that is told the time.
//
// An entry's id is its position in entries, and the index, the schedule and the
// policy all know it by that id. When an entry leaves, the last one moves into
// its place. So there are no holes, and memory goes back as the store empties.
type store[K comparable, V any] struct {
	*config[K, V]
	now instant // set by the owner; it never goes back

	entries  paged.Array[entry[K, V]]
	terms    paged.Array[terms] // by id; empty unless hasTerms
	hasTerms bool
	index    index.Table
	schedule schedule
	policy   evict.Policy

	capacity int
	// weight is unsigned because a write adds its weight before it evicts, and
	// two weights can overflow an int64.
	weight   uint64
	counters Stats

	// These are nil unless their feature is in use.
	draft   *draft[K, V]
	courier *courier[K, V]
	mirror  *mirror[K, V]
	// loading holds the loads whose results may still be stored. Every write
	// deletes its key, and so wins over a load that began before it.
	loading map[K]*keyLoad[K, V]
}

func newStore[K comparable, V any](c *config[K, V]) *store[K, V] {
	s := &store[K, V]{config: c, mirror: newMirror(c), capacity: c.Capacity, hasTerms: c.Sliding || c.Weigher != nil || c.RefreshAfter > 0}
	s.reset()
	return s
}

// reset drops every entry and all the memory that they took. O(1).
func (s *store[K, V]) reset() {
	s.entries, s.terms = paged.Array[entry[K, V]]{}, paged.Array[terms]{}
	s.index, s.schedule, s.weight = index.Table{}, schedule{}, 0
	s.policy, s.loading = s.Policy.start(s.takeUsed), nil
	s.mirror.noteCleared()
}

func (s *store[K, V]) len() int { return int(s.entries.Len()) }

func (s *store[K, V]) termsOf(id uint32) terms {
	if !s.hasTerms {
		return terms{}
	}
	return *s.terms.At(id)
}

// find returns key's live entry and its id, or nil and None. An expired entry
// that it meets is removed, so no caller depends on the timer being prompt.
func (s *store[K, V]) find(key K, hash uint32) (*entry[K, V], uint32) {
	for skip := 0; ; skip++ {
		id := s.index.Lookup(hash, skip)
		if id == index.None {
			return nil, index.None
		}
		if e := s.entries.At(id); e.key == key {
			if e.deadline > s.now {
				return e, id
			}
			s.drop(id, Expired)
			return nil, index.None
		}
	}
}

// get is find as a use of the entry, and counts a hit or a miss.
func (s *store[K, V]) get(key K, hash uint32) (value V, ok bool) {
	e, id := s.find(key, hash)
	if e == nil {
		s.counters.Misses++
		return value, false
	}
	s.hit(id)
	return e.value, true
}

func (s *store[K, V]) hit(id uint32) {
	s.counters.Hits++
	s.policy.Touch(id)
	if s.Sliding {
		s.reschedule(id, s.now.add(s.terms.At(id).ttl))
	}
}

// put stores an entry, and evicts others to make room for it.
func (s *store[K, V]) put(e entry[K, V], t terms) {
	s.trim(s.write(e, t))
}

// write stores an entry without regard to the bounds. It returns the entry's
// id, or None if the entry was dead on arrival.
func (s *store[K, V]) write(e entry[K, V], t terms) uint32 {
	delete(s.loading, e.key)
	old, id := s.find(e.key, e.hash)
	if e.deadline <= s.now {
		if old != nil {
			s.drop(id, Replaced)
		}
		s.report(&e, Expired)
		return index.None
	}
	s.mirror.note(&e)
	if old == nil {
		return s.insert(e, t)
	}
	s.report(old, Replaced)
	old.value = e.value
	if s.hasTerms {
		s.weight += uint64(t.weight - s.terms.At(id).weight)
		*s.terms.At(id) = t
	}
	s.policy.Touch(id)
	s.reschedule(id, e.deadline)
	return id
}

func (s *store[K, V]) insert(e entry[K, V], t terms) uint32 {
	// One in, one out: however fast entries arrive, expiry keeps up.
	s.expire(1)
	id := s.entries.Len()
	s.entries.Push(e)
	if s.hasTerms {
		s.terms.Push(t)
		s.weight += uint64(t.weight)
	}
	s.index.Insert(e.hash, id)
	s.schedule.add(e.deadline)
	s.policy.Add(e.hash)
	return id
}

func (s *store[K, V]) reschedule(id uint32, deadline instant) {
	if e := s.entries.At(id); e.deadline != deadline {
		e.deadline = deadline
		s.schedule.set(id, deadline)
	}
}

// setTTL makes a live entry expire ttl after start.
func (s *store[K, V]) setTTL(key K, hash uint32, start instant, ttl time.Duration) bool {
	delete(s.loading, key)
	e, id := s.find(key, hash)
	if e == nil {
		return false
	}
	if start.add(ttl) <= s.now {
		s.drop(id, Expired)
		return true
	}
	if s.hasTerms {
		s.terms.At(id).ttl = ttl
	}
	s.reschedule(id, start.add(ttl))
	s.mirror.note(e)
	return true
}

func (s *store[K, V]) remove(key K, hash uint32) bool {
	delete(s.loading, key)
	e, id := s.find(key, hash)
	if e != nil {
		s.drop(id, Removed)
	}
	return e != nil
}

// clear removes every entry. It visits them only if some need reporting.
func (s *store[K, V]) clear() {
	if s.courier != nil || s.due() {
		for id := range s.entries.Len() {
			if e := s.entries.At(id); e.deadline <= s.now {
				s.report(e, Expired)
			} else {
				s.report(e, Removed)
			}
		}
	}
	s.reset()
}

// due reports whether an expired entry is still held.
func (s *store[K, V]) due() bool { return s.schedule.earliest().deadline <= s.now }

// expire removes up to limit expired entries, and returns how many it removed.
func (s *store[K, V]) expire(limit int) (n int) {
	for ; n < limit && s.due(); n++ {
		s.drop(s.schedule.earliest().id, Expired)
	}
	return n
}

func (s *store[K, V]) resize(capacity int) {
	s.capacity = capacity
	s.trim(index.None)
}

func (s *store[K, V]) overfull() bool {
	return s.capacity > 0 && s.len() > s.capacity || s.weight > uint64(s.MaxWeight) || s.len() >= maxEntries
}

// trim removes entries until the bounds hold: expired ones first, then the
// policy's victims, but never spare.
func (s *store[K, V]) trim(spare uint32) {
	for s.overfull() {
		id, cause := s.schedule.earliest().id, Expired
		if !s.due() {
			id, cause = s.victim(spare), Evicted
		}
		s.drop(id, cause)
		if spare == s.entries.Len() {
			spare = id // it was the last entry, and has moved
		}
	}
}

// drop removes one entry, and moves the last entry into its place.
func (s *store[K, V]) drop(id uint32, cause Cause) {
	e := s.entries.At(id)
	s.report(e, cause)
	s.mirror.note(e)
	s.index.Delete(e.hash, id)
	if last := s.entries.Len() - 1; id != last {
		s.index.Renumber(s.entries.At(last).hash, last, id)
	}
	s.entries.SwapRemove(id)
	if s.hasTerms {
		s.weight -= uint64(s.terms.At(id).weight)
		s.terms.SwapRemove(id)
	}
	s.schedule.remove(id)
	s.policy.Remove(id)
}

// report is called once for each value that leaves.
func (s *store[K, V]) report(e *entry[K, V], cause Cause) {
	switch cause {
	case Expired:
		s.counters.Expirations++
	case Evicted:
		s.counters.Evictions++
	}
	if s.courier != nil {
		s.courier.queue.Push(Removal[K, V]{e.key, e.value, cause})
	}
}
