package store

// This is who holds which value. A store that pins nothing spends no memory on it.
//
// A pinned entry keeps its place in the policy's order until it is named as a victim. Then
// it is parked: taken out of that order, so that no later eviction has to pass it again.

import (
	"container/heap"

	"github.com/actorcache/actorcache/internal/store/evict"
	"github.com/actorcache/actorcache/internal/store/paged"
)

// A Hold is the pins on one value. It follows the value into the store and out of it.
type Hold[K comparable, V any] struct {
	key    K
	hash   uint32
	value  V
	pins   int
	stored bool
	owed   Cause  // OnLeave is to hear of it at the last release; 0 if not
	parked uint64 // its number among the entries that have been parked, or 0
	place  int    // in pins.freed, while it is parked and has no pin
}

// Value returns the value that is held.
func (h *Hold[K, V]) Value() V { return h.value }

type reference[K comparable] struct {
	key K
	id  Identity
}

type pins[K comparable, V any] struct {
	count int                      // of values that are pinned
	byID  paged.Array[*Hold[K, V]] // as long as it has to be; nil for most entries
	// away has the pinned references that are not stored. One that comes back has not left.
	away     map[reference[K]]*Hold[K, V]
	owed     int         // holds that have a report to come
	arriving *Hold[K, V] // the hold on the value that is being written, if its writer knows one

	parked, everParked uint64
	freed              freed[K, V]
}

// Pinned returns the number of values that are pinned, in the store or not.
func (s *Store[K, V]) Pinned() int { return s.pins.count }

// Owed returns the number of pinned values that OnLeave has yet to hear of.
func (s *Store[K, V]) Owed() int { return s.pins.owed }

// Owes reports whether value is a reference that has left under key, is still pinned, and has yet to be given to OnLeave.
func (s *Store[K, V]) Owes(key K, value V) bool {
	h := s.pins.awayWith(key, value)
	return h != nil && h.owed != 0
}

func (p *pins[K, V]) at(id uint32) *Hold[K, V] {
	if id >= p.byID.Len() {
		return nil
	}
	return *p.byID.At(id)
}

func (p *pins[K, V]) set(id uint32, h *Hold[K, V]) {
	for p.byID.Len() <= id {
		p.byID.Push(nil)
	}
	*p.byID.At(id) = h
}

// renumber gives id, which has no hold, to the entry that was last.
func (p *pins[K, V]) renumber(id, last uint32) {
	if last < p.byID.Len() {
		p.byID.SwapRemove(id)
	}
}

func (p *pins[K, V]) owe(h *Hold[K, V], cause Cause) {
	p.owed += int(min(cause, 1)) - int(min(h.owed, 1))
	h.owed = cause
}

// Pin pins the value of an entry that has just been found.
func (s *Store[K, V]) Pin(key K, hash uint32) *Hold[K, V] {
	e := s.table.Find(key, hash)
	s.unpark(e.ID)
	h := s.pins.at(e.ID)
	if h == nil {
		h = &Hold[K, V]{key: key, hash: hash, value: e.Data.Value, stored: true}
		s.pins.set(e.ID, h)
	}
	return s.PinAgain(h)
}

// PinAgain adds a pin to h.
func (s *Store[K, V]) PinAgain(h *Hold[K, V]) *Hold[K, V] {
	if h.pins++; h.pins == 1 {
		s.pins.count++
	}
	return h
}

// PinLoaded pins a value that may or may not be stored next, by a call inside Arriving.
func (s *Store[K, V]) PinLoaded(key K, hash uint32, value V) *Hold[K, V] {
	if s.Holds(key, hash, IdentityOf(value)) {
		return s.Pin(key, hash)
	}
	h := s.pins.awayWith(key, value)
	if h == nil {
		h = &Hold[K, V]{key: key, hash: hash, value: value}
		s.pins.goAway(h)
	}
	return s.PinAgain(h)
}

// Arriving says that the next write is of h's value, until it is called with nil.
func (s *Store[K, V]) Arriving(h *Hold[K, V]) { s.pins.arriving = h }

// Adopt makes h's value the store's to report, though it has not been stored.
func (s *Store[K, V]) Adopt(h *Hold[K, V], cause Cause) {
	if !h.stored && h.owed == 0 && s.OnLeave != nil {
		s.pins.owe(h, cause)
	}
}

// Release takes a pin off h. After the last, the value is reported if it has left, and
// what the pins have kept beyond the bounds is evicted.
func (s *Store[K, V]) Release(h *Hold[K, V]) {
	if h.pins--; h.pins > 0 {
		return
	}
	s.pins.count--
	switch cause := h.owed; {
	case !h.stored:
		delete(s.pins.away, reference[K]{h.key, IdentityOf(h.value)})
		if s.pins.owe(h, 0); cause != 0 {
			s.Discard(h.key, h.value, cause)
		}
	case h.parked != 0:
		heap.Push(&s.pins.freed, h)
	default:
		s.pins.set(s.table.Find(h.key, h.hash).ID, nil)
	}
	if s.overfull() && !s.closing {
		s.table.Begin()
		defer s.table.End()
		s.Trim(nil)
	}
}

// StopEvicting is for a store that is being closed. From here on, a release evicts nothing.
func (s *Store[K, V]) StopEvicting() { s.closing = true }

func (p *pins[K, V]) goAway(h *Hold[K, V]) {
	if id := IdentityOf(h.value); id != (Identity{}) {
		if p.away == nil {
			p.away = map[reference[K]]*Hold[K, V]{}
		}
		p.away[reference[K]{h.key, id}] = h
	}
}

func (p *pins[K, V]) awayWith(key K, value V) *Hold[K, V] {
	if len(p.away) == 0 {
		return nil
	}
	return p.away[reference[K]{key, IdentityOf(value)}]
}

// holdOn returns the hold on a value that is being written, or nil.
func (p *pins[K, V]) holdOn(e *Entry[K, V]) *Hold[K, V] {
	if p.arriving != nil {
		return p.arriving
	}
	return p.awayWith(e.Key, e.Data.Value)
}

// attach gives an entry that has just got its value the pins that are on that.
func (s *Store[K, V]) attach(e *Entry[K, V]) {
	if s.pins.count == 0 {
		return
	}
	if h := s.pins.holdOn(e); h != nil {
		delete(s.pins.away, reference[K]{h.key, IdentityOf(h.value)})
		s.pins.owe(h, 0)
		h.stored = true
		s.pins.set(e.ID, h)
	}
}

// detach comes when a stored value leaves. It returns its hold, if it is pinned.
func (s *Store[K, V]) detach(e *Entry[K, V]) *Hold[K, V] {
	if s.pins.at(e.ID) == nil {
		return nil
	}
	s.unpark(e.ID)
	h := s.pins.at(e.ID)
	if h != nil {
		h.stored = false
		s.pins.set(e.ID, nil)
		s.pins.goAway(h)
	}
	return h
}

// unpark puts an entry back in the policy's order, as the most recent, if it is parked.
func (s *Store[K, V]) unpark(id uint32) {
	if h := s.pins.at(id); h != nil && h.parked != 0 {
		h.parked = 0
		s.pins.parked--
		s.policy.Unpark(id)
		if h.pins == 0 {
			heap.Remove(&s.pins.freed, h.place)
			s.pins.set(id, nil)
		}
	}
}

// victim returns the entry to evict, or nil if all are pinned but keep. That may be nil, and
// has just been used, so it is not parked.
func (s *Store[K, V]) victim(keep *Entry[K, V]) *Entry[K, V] {
	spare, kept := evict.None, 0
	if keep != nil {
		spare, kept = keep.ID, 1
	}
	// An entry that was parked and has been released is older than any in the policy's order.
	for len(s.pins.freed) > 0 {
		h := s.pins.freed[0]
		e := s.table.Find(h.key, h.hash)
		if !e.Marked(Used) {
			return e
		}
		s.unpark(e.ID)
	}
	for s.Len() > int(s.pins.parked)+kept {
		id := s.policy.Victim(spare)
		h := s.pins.at(id)
		if h == nil {
			return s.at(id)
		}
		s.pins.parked++
		s.pins.everParked++
		h.parked = s.pins.everParked
		s.policy.Park(id)
	}
	return nil
}

// freed is a heap of the parked entries that have been released, the first to be parked on top.
type freed[K comparable, V any] []*Hold[K, V]

func (f freed[K, V]) Len() int           { return len(f) }
func (f freed[K, V]) Less(i, j int) bool { return f[i].parked < f[j].parked }

func (f freed[K, V]) Swap(i, j int) {
	f[i], f[j] = f[j], f[i]
	f[i].place, f[j].place = i, j
}

func (f *freed[K, V]) Push(h any) {
	h.(*Hold[K, V]).place = len(*f)
	*f = append(*f, h.(*Hold[K, V]))
}

func (f *freed[K, V]) Pop() (h any) {
	last := len(*f) - 1
	h, (*f)[last], *f = (*f)[last], nil, (*f)[:last]
	return h
}
