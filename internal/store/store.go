// Package store is the state of a cache: a map, and two orders of its entries. The
// policy says which is worth least, and the schedule which expires first.
//
// A Store has no goroutine, channel or clock. It is a plain data structure that is
// told the time, and only its owner's goroutine may call it. Other goroutines may
// use its Rules, read its Table, ask EvictingSeveral, and read the entries that they are given.
package store

import (
	"cmp"
	"math"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/store/evict"
	"github.com/actorcache/actorcache/internal/store/paged"
	"github.com/actorcache/actorcache/internal/store/table"
)

// Config is what a store is made from.
type Config struct {
	Capacity  int   // 0 is unbounded
	MaxWeight int64 // 0 is unbounded

	Adaptive    bool // the policy is evict.Adaptive, and not evict.LRU
	NewSchedule func() Schedule

	Shared bool // other goroutines read the table
	// AsyncEviction lets them see a write to one key before the eviction that it causes.
	AsyncEviction bool
}

// A Cause says why a value has left.
type Cause uint8

// The causes, numbered as the cache exports them.
const (
	Expired Cause = iota + 1
	Evicted
	Removed
	Replaced
)

// Counters are what has happened in a store.
type Counters struct{ Hits, Misses, Evictions, Expirations uint64 }

// A Store holds entries.
//
// An entry's id is its position in entries, and the schedule and the policy know
// it by that id. When an entry leaves, the last one takes its place. So there are
// no holes, and memory goes back as the store empties.
type Store[K comparable, V any] struct {
	Rules[K, V]
	Now      Instant // set by the owner; it goes back only with a user's Clock
	Counters Counters

	// The store calls those of these functions that are set. They must not change it.
	OnLeave func(e *Entry[K, V], cause Cause) // a value leaves; e is good only for the call
	OnWrite func(key K, cause Cause)          // a user is about to write or remove a key
	OnClear func()                            // and every key

	config   Config
	table    table.Table[K, Content[V]]
	entries  paged.Array[*Entry[K, V]]
	schedule Schedule
	policy   evict.Policy
	weight   totalWeight
	writes   uint64

	evictingSeveral atomic.Bool

	spare *Entry[K, V] // see reuse.go
	lent  atomic.Int32

	pins    pins[K, V]
	closing bool

	log *Log[K, V] // kept for the next transaction
}

// New returns an empty store.
func New[K comparable, V any](rules *Rules[K, V], config Config) *Store[K, V] {
	config.MaxWeight = cmp.Or(config.MaxWeight, math.MaxInt64)
	s := &Store[K, V]{Rules: *rules, config: config}
	s.Reset()
	return s
}

// Reset drops every entry without a word, and all the memory that they took. O(1).
func (s *Store[K, V]) Reset() {
	s.table.Clear()
	s.entries = paged.Array[*Entry[K, V]]{}
	s.schedule = s.config.NewSchedule()
	switch {
	case s.config.Adaptive:
		s.policy = evict.NewAdaptive(s.takeUsed, s.fullLen)
	case s.config.Shared:
		s.policy = evict.NewSecondChance(s.takeUsed)
	default:
		s.policy = evict.NewLRU()
	}
	s.weight, s.spare, s.log = totalWeight{}, nil, nil
	s.pins.byID, s.pins.freed, s.pins.parked = paged.Array[*Hold[K, V]]{}, nil, 0
}

// Close is Reset, and also forgets the values that have left and are still pinned.
func (s *Store[K, V]) Close() {
	s.Reset()
	s.pins = pins[K, V]{}
}

// Table returns the map. Other goroutines may read it if the store is Shared.
func (s *Store[K, V]) Table() *table.Table[K, Content[V]] { return &s.table }

// Len returns the number of entries held, which may include expired ones.
func (s *Store[K, V]) Len() int { return int(s.entries.Len()) }

// Writes returns how many values the store has ever been given.
func (s *Store[K, V]) Writes() uint64 { return s.writes }

func (s *Store[K, V]) at(id uint32) *Entry[K, V] { return *s.entries.At(id) }

// Find returns key's live entry, or nil. An expired entry that it meets is
// removed, so no caller depends on the timer being prompt.
func (s *Store[K, V]) Find(key K, hash uint32) *Entry[K, V] {
	e := s.table.Find(key, hash)
	if e != nil && e.Data.Deadline.Get() <= s.Now && s.expired(e) {
		s.drop(e, Expired)
		return nil
	}
	return e
}

// Get returns key's value. It counts a hit or a miss, and is a use of the entry.
func (s *Store[K, V]) Get(key K, hash uint32) (value V, ok bool) {
	e := s.Find(key, hash)
	if e == nil {
		s.Counters.Misses++
		return value, false
	}
	s.Counters.Hits++
	s.Touch(e)
	if s.Sliding {
		e.Data.Deadline.slide(s.DeadlineFrom(s.Now, e.Data.Metadata), true)
		s.schedule.Set(e.ID, e.Data.Deadline.Get())
	}
	return e.Data.Value, true
}

// Peek is Get without the counting and the use.
func (s *Store[K, V]) Peek(key K, hash uint32) (value V, ok bool) {
	if e := s.Find(key, hash); e != nil {
		return e.Data.Value, true
	}
	return value, false
}

// TTL returns the time that key has left, which is zero if it has no live entry.
func (s *Store[K, V]) TTL(key K, hash uint32) time.Duration {
	if e := s.Find(key, hash); e != nil {
		return s.Left(s.Now, e.Data.Deadline.Get(), e.Data.Metadata)
	}
	return 0
}

// Touch makes e the most recently used entry.
func (s *Store[K, V]) Touch(e *Entry[K, V]) {
	if s.pins.parked > 0 {
		s.unpark(e.ID)
	}
	s.policy.Touch(e.ID)
}

// Put stores a user's value, and evicts others to make room for it.
func (s *Store[K, V]) Put(r *Record[K, V]) {
	s.wrote(r.Key, Replaced)
	s.Fill(r)
}

// PutIfFits is Put for a record whose weight has not been checked against the bound.
func (s *Store[K, V]) PutIfFits(r *Record[K, V]) error {
	err := CheckWeight(r.Weight, s.config.MaxWeight)
	if err == nil {
		s.Put(r)
	}
	return err
}

// PutEntry is Put for an entry that has been made already.
func (s *Store[K, V]) PutEntry(e *Entry[K, V]) {
	s.wrote(e.Key, Replaced)
	s.FillEntry(e)
}

// Fill is Put for a loaded value. That is no user's write, so OnWrite is not called.
func (s *Store[K, V]) Fill(r *Record[K, V]) {
	if s.config.Shared {
		s.FillEntry(s.NewEntry(r))
	} else {
		s.Trim(s.Write(r))
	}
}

// FillEntry is Fill for an entry that has been made already.
func (s *Store[K, V]) FillEntry(e *Entry[K, V]) {
	old := s.Find(e.Key, e.Hash())
	if s.config.Shared && !s.config.AsyncEviction && s.mayEvict(old, e) {
		s.table.Begin()
		defer s.table.End()
	}
	s.Trim(s.writeOver(old, e))
}

// Write is Fill without regard to the bounds, so a Trim must follow. It returns the
// entry, or nil if that had expired on arrival.
func (s *Store[K, V]) Write(r *Record[K, V]) *Entry[K, V] {
	e := s.Find(r.Key, r.Hash)
	if e == nil || r.Deadline <= s.Now || !s.isPrivate() {
		return s.writeOver(e, s.newEntry(r))
	}
	// Nobody can tell that the entry is not a new one.
	s.writes++
	s.report(e, Replaced)
	s.weight.subtract(e.Data.weight())
	s.weight.add(uint64(r.Weight))
	s.fill(e, r)
	s.schedule.Set(e.ID, r.Deadline)
	s.policy.Rewrite(e.ID)
	s.attach(e)
	return e
}

// writeOver is Write, given the key's live entry or nil.
func (s *Store[K, V]) writeOver(old, e *Entry[K, V]) *Entry[K, V] {
	s.writes++
	switch {
	case s.expired(e):
		if old != nil {
			s.drop(old, Replaced)
		}
		s.Counters.Expirations++
		s.tell(e, s.pins.holdOn(e), Expired)
		return nil
	case old == nil:
		s.insert(e)
	default:
		s.report(old, Replaced)
		s.replace(old, e)
		s.policy.Rewrite(e.ID)
	}
	s.attach(e)
	return e
}

// Remove deletes key for a user, and reports whether it held a live entry.
func (s *Store[K, V]) Remove(key K, hash uint32) bool {
	s.wrote(key, Removed)
	return s.RemoveForLoad(key, hash)
}

// RemoveForLoad is to Remove what Fill is to Put.
func (s *Store[K, V]) RemoveForLoad(key K, hash uint32) bool {
	e := s.Find(key, hash)
	if e != nil {
		s.drop(e, Removed)
	}
	return e != nil
}

// Take is Get and Remove. The value is the caller's, so OnLeave is not called.
func (s *Store[K, V]) Take(key K, hash uint32) (V, bool) {
	s.wrote(key, Removed)
	value, ok := s.Get(key, hash)
	if ok {
		e := s.table.Find(key, hash)
		s.detach(e)
		s.unlink(e)
	}
	return value, ok
}

// Clear removes every entry. It visits them only if some need reporting.
func (s *Store[K, V]) Clear() {
	if s.OnClear != nil {
		s.OnClear()
	}
	if s.OnLeave != nil || s.Due() || s.pins.count > 0 {
		for id := range s.entries.Len() {
			if e := s.at(id); s.expired(e) {
				s.report(e, Expired)
			} else {
				s.report(e, Removed)
			}
		}
	}
	s.Reset()
}

// SetTTL makes a live entry expire ttl after start, and reports whether there was one.
func (s *Store[K, V]) SetTTL(key K, hash uint32, start Instant, ttl time.Duration) bool {
	if ttl <= 0 {
		s.wrote(key, Expired)
	}
	old := s.Find(key, hash)
	if old == nil {
		return false
	}
	r := s.RecordOf(old)
	r.TTL = ttl
	r.Deadline = s.DeadlineFrom(start, &r.Metadata)
	if r.Deadline <= s.Now {
		s.drop(old, Expired)
		return true
	}
	e := s.newEntry(&r)
	if old.Marked(Used) {
		e.Mark(Used)
	}
	s.replace(old, e)
	return true
}

// Discard reports a value that was meant for the store and never got in.
func (s *Store[K, V]) Discard(key K, value V, cause Cause) {
	if s.OnLeave != nil {
		s.writes++
		s.tell(s.NewEntry(&Record[K, V]{Key: key, Value: value, Hash: s.Hash(key)}), s.pins.awayWith(key, value), cause)
	}
}

func (s *Store[K, V]) insert(e *Entry[K, V]) {
	s.Expire(1) // one in, one out: however fast entries arrive, expiry keeps up
	s.weight.add(e.Data.weight())
	e.ID = s.entries.Len()
	s.entries.Push(e)
	s.table.Insert(e)
	s.schedule.Add(e.Data.Deadline.Get())
	s.policy.Add(e.Hash())
}

func (s *Store[K, V]) replace(old, e *Entry[K, V]) {
	s.weight.subtract(old.Data.weight())
	s.weight.add(e.Data.weight())
	e.ID = old.ID
	*s.entries.At(e.ID) = e
	s.table.Replace(old, e)
	s.schedule.Set(e.ID, e.Data.Deadline.Get())
	s.retire(old)
}

func (s *Store[K, V]) drop(e *Entry[K, V], cause Cause) {
	s.report(e, cause)
	s.unlink(e)
}

// unlink removes one entry, and gives its id to the last one.
func (s *Store[K, V]) unlink(e *Entry[K, V]) {
	s.weight.subtract(e.Data.weight())
	s.table.Delete(e)
	s.at(s.entries.Len() - 1).ID = e.ID
	s.entries.SwapRemove(e.ID)
	s.pins.renumber(e.ID, s.entries.Len())
	s.schedule.Remove(e.ID)
	s.policy.Remove(e.ID, e.Hash())
	s.retire(e)
}

// report is called once for each stored value that leaves.
func (s *Store[K, V]) report(e *Entry[K, V], cause Cause) {
	switch cause {
	case Expired:
		s.Counters.Expirations++
	case Evicted:
		s.Counters.Evictions++
	}
	s.tell(e, s.detach(e), cause)
}

// tell calls OnLeave, or leaves that to the last release if the value has a hold.
func (s *Store[K, V]) tell(e *Entry[K, V], h *Hold[K, V], cause Cause) {
	switch {
	case s.OnLeave == nil:
	case h != nil:
		s.pins.owe(h, cause)
	default:
		s.OnLeave(e, cause)
	}
}

func (s *Store[K, V]) wrote(key K, cause Cause) {
	if s.OnWrite != nil {
		s.OnWrite(key, cause)
	}
}
