package actorcache

// Runs on the owner.

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/store/evict"
	"github.com/actorcache/actorcache/internal/store/paged"
	"github.com/actorcache/actorcache/internal/store/table"
)

// maxEntries keeps ids within 32 bits. It bounds even an unbounded cache.
const maxEntries = math.MaxInt32

// A store is the state that the owner holds. It has no goroutine, channel or
// clock, and knows none of its users: it is a plain data structure that is told
// the time.
//
// An entry's id is its position in entries, and the schedule and the policy know
// it by that id. When an entry leaves, the last one takes its place. So there are
// no holes, and memory goes back as the store empties.
type store[K comparable, V any] struct {
	lifetimes
	now instant // set by the owner; it never goes back

	table    table.Table[K, content[V]]
	entries  paged.Array[*entry[K, V]]
	schedule schedule
	policy   evict.Policy
	kind     Policy

	capacity  int
	maxWeight int64
	// weight is unsigned because a write adds its weight before it evicts, and
	// two weights can overflow an int64.
	weight uint64

	// What has happened, for the store's users to read.
	counters        Stats
	writes, inserts uint64
	departures      []departure[K, V] // if keepsDepartures; whoever reads it empties it
	keepsDepartures bool

	shared       bool // other goroutines read the table
	evictsAtOnce bool // and must see a write and its eviction as one step
	// spare is the last entry to leave. The next new key uses it again, and so
	// allocates nothing. See isPrivate.
	spare *entry[K, V]
	loans atomic.Int32
}

// A departure is a value that has left.
type departure[K comparable, V any] struct {
	Removal[K, V]
	hash    uint32
	written instant // if the store keeps terms
}

func newStore[K comparable, V any](o *Options[K, V]) *store[K, V] {
	s := &store[K, V]{
		lifetimes: newLifetimes(o), kind: o.Policy, capacity: o.Capacity, maxWeight: o.MaxWeight,
		keepsDepartures: o.OnRemove != nil, shared: o.DirectReads, evictsAtOnce: o.DirectReads && !o.AsyncEviction,
	}
	s.reset()
	return s
}

// reset drops every entry and all the memory that they took. O(1).
func (s *store[K, V]) reset() {
	s.table.Clear()
	s.entries, s.schedule, s.weight, s.spare = paged.Array[*entry[K, V]]{}, schedule{}, 0, nil
	s.policy = s.kind.start(s.takeUsed)
}

func (s *store[K, V]) len() int                  { return int(s.entries.Len()) }
func (s *store[K, V]) at(id uint32) *entry[K, V] { return *s.entries.At(id) }

// find returns key's live entry, or nil. An expired entry that it meets is
// removed, so no caller depends on the timer being prompt.
func (s *store[K, V]) find(key K, hash uint32) *entry[K, V] {
	e := s.table.Find(key, hash)
	if e != nil && e.Data.deadline.get() <= s.now && s.expired(e) {
		s.drop(e, Expired)
		return nil
	}
	return e
}

// expired reports whether e has expired for good: no reader can still revive it.
func (s *store[K, V]) expired(e *entry[K, V]) bool {
	d := &e.Data.deadline
	if d.get() > s.now {
		return false
	}
	if s.shared && s.sliding && d.hold() > s.now {
		d.release()
		return false
	}
	return true
}

// get is find as a use of the entry, and counts a hit or a miss.
func (s *store[K, V]) get(key K, hash uint32) (value V, ok bool) {
	e := s.table.Find(key, hash)
	if e != nil && e.Data.deadline.get() <= s.now {
		e = s.find(key, hash)
	}
	if e == nil {
		s.counters.Misses++
		return value, false
	}
	s.counters.Hits++
	s.policy.Touch(e.ID)
	if s.sliding {
		e.Data.deadline.slide(s.deadlineFrom(s.now, e.Data.terms), true)
		s.schedule.set(e.ID, e.Data.deadline.get())
	}
	return e.Data.value, true
}

// isPrivate reports whether no other goroutine can hold an entry.
func (s *store[K, V]) isPrivate() bool { return !s.shared && s.loans.Load() == 0 }

func (s *store[K, V]) newEntry(r *record[K, V]) *entry[K, V] {
	e := s.spare
	if e == nil {
		return newEntry(r, s.keepsTerms)
	}
	s.spare = nil
	r.fill(e)
	return e
}

// put stores a value, and evicts others to make room for it.
func (s *store[K, V]) put(r *record[K, V]) {
	if s.shared {
		s.putEntry(s.newEntry(r))
	} else {
		s.trim(s.write(r))
	}
}

// putEntry is put for an entry that has been made already.
func (s *store[K, V]) putEntry(e *entry[K, V]) {
	old := s.find(e.Key, e.Hash())
	if s.evictsAtOnce && s.mayEvict(old, e) {
		s.table.Begin()
		defer s.table.End()
	}
	s.trim(s.writeOver(old, e))
}

// write stores a value without regard to the bounds. It returns the entry, or nil
// if that was dead on arrival.
func (s *store[K, V]) write(r *record[K, V]) *entry[K, V] {
	e := s.find(r.key, r.hash)
	if e == nil || r.deadline <= s.now || !s.isPrivate() {
		return s.writeOver(e, s.newEntry(r))
	}
	// Nobody can tell that the entry is not a new one.
	s.writes++
	s.report(e, Replaced)
	s.weight += uint64(r.weight) - e.Data.weight()
	r.fill(e)
	s.schedule.set(e.ID, r.deadline)
	s.policy.Touch(e.ID)
	return e
}

// writeOver is write, given the key's live entry or nil.
func (s *store[K, V]) writeOver(old, e *entry[K, V]) *entry[K, V] {
	s.writes++
	switch {
	case s.expired(e):
		if old != nil {
			s.drop(old, Replaced)
		}
		s.report(e, Expired)
		return nil
	case old == nil:
		s.insert(e)
	default:
		s.report(old, Replaced)
		s.replace(old, e)
		s.policy.Touch(e.ID)
	}
	return e
}

func (s *store[K, V]) insert(e *entry[K, V]) {
	s.expire(1) // one in, one out: however fast entries arrive, expiry keeps up
	s.inserts++
	s.weight += e.Data.weight()
	e.ID = s.entries.Len()
	s.entries.Push(e)
	s.table.Insert(e)
	s.schedule.add(e.Data.deadline.get())
	s.policy.Add(e.Hash())
}

func (s *store[K, V]) replace(old, e *entry[K, V]) {
	s.weight += e.Data.weight() - old.Data.weight()
	e.ID = old.ID
	*s.entries.At(e.ID) = e
	s.table.Replace(old, e)
	s.schedule.set(e.ID, e.Data.deadline.get())
	s.retire(old)
}

// setTTL makes a live entry expire ttl after start.
func (s *store[K, V]) setTTL(key K, hash uint32, start instant, ttl time.Duration) bool {
	old := s.find(key, hash)
	if old == nil {
		return false
	}
	r := recordOf(old)
	r.ttl = ttl
	if r.deadline = s.deadlineFrom(start, &r.terms); r.deadline <= s.now {
		s.drop(old, Expired)
		return true
	}
	e := s.newEntry(&r)
	if old.Marked(used) {
		e.Mark(used)
	}
	s.replace(old, e)
	return true
}

func (s *store[K, V]) remove(key K, hash uint32) bool {
	e := s.find(key, hash)
	if e != nil {
		s.drop(e, Removed)
	}
	return e != nil
}

// clear removes every entry. It visits them only if some need reporting.
func (s *store[K, V]) clear() {
	if s.keepsDepartures || s.due() {
		for id := range s.entries.Len() {
			if e := s.at(id); s.expired(e) {
				s.report(e, Expired)
			} else {
				s.report(e, Removed)
			}
		}
	}
	s.reset()
}

// due reports whether the earliest deadline in the schedule has come.
func (s *store[K, V]) due() bool { return s.schedule.earliest().deadline <= s.now }

// expire deals with up to limit deadlines that have come, and returns how many
// entries it removed.
func (s *store[K, V]) expire(limit int) (removed int) {
	for ; limit > 0 && s.due(); limit-- {
		if e := s.at(s.schedule.earliest().id); s.expired(e) {
			s.drop(e, Expired)
			removed++
		} else {
			s.schedule.set(e.ID, e.Data.deadline.get()) // a direct reader moved it on
		}
	}
	return removed
}

// drop removes one entry, and gives its id to the last one.
func (s *store[K, V]) drop(e *entry[K, V], cause Cause) {
	s.report(e, cause)
	s.weight -= e.Data.weight()
	s.table.Delete(e)
	s.at(s.entries.Len() - 1).ID = e.ID
	s.entries.SwapRemove(e.ID)
	s.schedule.remove(e.ID)
	s.policy.Remove(e.ID, e.Hash())
	s.retire(e)
}

// retire keeps an entry that has left as the spare, if nobody else can hold it.
func (s *store[K, V]) retire(e *entry[K, V]) {
	if s.isPrivate() {
		var empty record[K, V] // or the spare would keep the user's memory alive
		e.Key, e.Data.value, s.spare = empty.key, empty.value, e
	}
}

// lend lets another goroutine read entries that it is given, until it calls end.
func (s *store[K, V]) lend() (end func()) {
	s.loans.Add(1)
	return func() { s.loans.Add(-1) }
}

// report is called once for each value that leaves.
func (s *store[K, V]) report(e *entry[K, V], cause Cause) {
	switch cause {
	case Expired:
		s.counters.Expirations++
	case Evicted:
		s.counters.Evictions++
	}
	if s.keepsDepartures {
		r := recordOf(e)
		s.depart(departure[K, V]{Removal[K, V]{r.key, r.value, cause}, r.hash, r.written})
	}
}

func (s *store[K, V]) depart(d departure[K, V]) {
	if s.keepsDepartures {
		s.departures = append(s.departures, d)
	}
}
