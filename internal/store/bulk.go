package store

// These are the ways out and in for many entries at once.

import (
	"iter"
	"slices"

	"github.com/actorcache/actorcache/internal/store/evict"
	"github.com/actorcache/actorcache/internal/store/table"
)

// GetMany is Get for each key, in one step.
func (s *Store[K, V]) GetMany(keys []K, hashes []uint32, values []V, found []bool) {
	if s.othersSlide() { // they can see the deadlines move
		s.table.Begin()
		defer s.table.End()
	}
	for i, key := range keys {
		values[i], found[i] = s.Get(key, hashes[i])
	}
}

// Scan visits up to n live entries from cursor on. A scan starts with a cursor of
// zero, and has ended when next is zero.
func (s *Store[K, V]) Scan(cursor uint64, n int, visit func(*Entry[K, V])) (next uint64) {
	rest := table.Rest(cursor)
	page := s.table.Page(rest, n)
	s.table.Range(page, func(e *Entry[K, V]) {
		if !s.expired(e) {
			visit(e)
		}
	})
	return rest.Cursor(page)
}

// An Item is a copy of an entry's key and value.
type Item[K comparable, V any] struct {
	Key   K
	Value V
}

// lookAhead is how many more entries Oldest passes over, for hits that have not moved them, than it was asked for.
const lookAhead = 12

// Oldest returns up to n live entries, least recently used first, or all if n is negative. It is O(n), so it
// reports false if too many expired entries are in the way. As in a Listing, a hit that has not moved its
// entry counts as the most recent.
func (s *Store[K, V]) Oldest(n int) (items []Item[K, V], ok bool) {
	if n < 0 || n > s.Len() {
		n = s.Len()
	}
	var walk struct { // what escapes to the policy, in one allocation
		items   []Item[K, V]
		touched []uint32
		few     [lookAhead + 1]uint32
		expired int
	}
	walk.items, walk.touched = make([]Item[K, V], 0, n), walk.few[:0]
	s.policy.Walk(func(id uint32, touched bool) bool {
		switch e := s.at(id); {
		case len(walk.items) == n:
		case s.expired(e):
			walk.expired++
		case touched || e.Marked(Used):
			walk.touched = append(walk.touched, id)
		default:
			walk.items = append(walk.items, Item[K, V]{e.Key, e.Data.Value})
		}
		return len(walk.items) < n && len(walk.touched)-lookAhead < n && walk.expired-ExpirySlice < n
	})
	for _, id := range walk.touched[:min(len(walk.touched), n-len(walk.items))] {
		walk.items = append(walk.items, Item[K, V]{s.at(id).Key, s.at(id).Data.Value})
	}
	return walk.items, len(walk.items) == n || walk.expired-ExpirySlice < n
}

// A Listing is a store's entries at one instant. It is quick to take, and another
// goroutine can do the slow work of reading it, between Lend and EndLend.
type Listing[K comparable, V any] struct {
	rules     *Rules[K, V]
	entries   []*Entry[K, V]
	deadlines []Instant // nil unless they slide
	used      []bool    // nil unless other goroutines read; see Used
	recency   evict.Recency
}

// NewListing returns room for a little over n entries. It writes to the memory, so
// that the page faults, like the allocation, delay its caller and not the owner.
func (rules *Rules[K, V]) NewListing(n int) *Listing[K, V] {
	l := &Listing[K, V]{rules: rules, entries: reserve[*Entry[K, V]](n), recency: evict.Recency{Marks: reserve[uint64](n)}}
	if rules.Sliding {
		l.deadlines = reserve[Instant](n)
	}
	return l
}

func reserve[T any](n int) []T {
	room := make([]T, n+n/16+16)
	for part := range slices.Chunk(room, 4096) { // a long clear cannot be preempted
		clear(part)
	}
	return room[:0]
}

// List fills l. O(n).
func (s *Store[K, V]) List(l *Listing[K, V]) {
	l.entries = s.entries.AppendTo(l.entries)
	s.policy.Record(&l.recency)
	if s.Sliding {
		for _, e := range l.entries {
			l.deadlines = append(l.deadlines, e.Data.Deadline.Get())
		}
	}
	if s.config.Shared {
		l.used = make([]bool, len(l.entries))
		for id, e := range l.entries {
			l.used[id] = e.Marked(Used)
		}
	}
}

// ids lists the entries, least recently used first. A hit that the policy has not heard
// of has no time, and counts as the most recent.
func (l *Listing[K, V]) ids() []uint32 {
	ids := l.recency.IDs()
	if l.used == nil {
		return ids
	}
	unused := slices.DeleteFunc(slices.Clone(ids), func(id uint32) bool { return l.used[id] })
	return append(unused, slices.DeleteFunc(ids, func(id uint32) bool { return !l.used[id] })...)
}

// Drain yields the entries, least recently used first, and lets go of each.
func (l *Listing[K, V]) Drain() iter.Seq[Record[K, V]] {
	return func(yield func(Record[K, V]) bool) {
		for _, id := range l.ids() {
			r := l.rules.RecordOf(l.entries[id])
			l.entries[id] = nil
			if l.deadlines != nil {
				r.Deadline = l.deadlines[id]
			}
			if !yield(r) {
				return
			}
		}
	}
}

// A Batch keeps as many of the last entries that it was given as fit a store's
// bounds. Any one goroutine may fill it.
type Batch[K comparable, V any] struct {
	entries   []*Entry[K, V]
	weight    uint64
	maxLen    int
	maxWeight uint64
}

// NewBatch returns an empty batch with the store's bounds.
func (s *Store[K, V]) NewBatch() *Batch[K, V] {
	return &Batch[K, V]{maxLen: s.maxLen(), maxWeight: uint64(s.config.MaxWeight)}
}

// Add adds e, unless it alone is too heavy, and drops the oldest entries to make room.
func (b *Batch[K, V]) Add(e *Entry[K, V]) {
	if e.Data.weight() > b.maxWeight {
		return
	}
	b.entries = append(b.entries, e)
	b.weight += e.Data.weight()
	for len(b.entries) > b.maxLen || b.weight > b.maxWeight {
		b.weight -= b.entries[0].Data.weight()
		b.entries[0] = nil
		b.entries = b.entries[1:]
	}
}

// PutBatch puts b's entries, in one step.
func (s *Store[K, V]) PutBatch(b *Batch[K, V]) {
	s.table.Begin()
	defer s.table.End()
	// Time has passed while b was filled, and a bound may have changed.
	kept := s.NewBatch()
	kept.entries = b.entries[:0]
	for _, e := range b.entries {
		if !s.expired(e) {
			kept.Add(e)
		}
	}
	for _, e := range kept.entries {
		s.PutEntry(e)
	}
}
