package actorcache

// Runs on the owner, except for the function that the timer calls.
//
// The expiry schedule is a min-heap of deadlines and one timer.
//
// It is not a ring of slots, as a classic timer wheel is. A wheel rounds each
// deadline to a slot and ticks to advance, so it is late by up to a tick and
// wakes with nothing to do. A heap knows the earliest deadline exactly: the
// timer sleeps until then, and an eviction can tell at once whether any entry
// has expired. The price is O(log n) for a removal. Adding a deadline later
// than the rest, which is what a fixed TTL does, is O(1).

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/store/paged"
)

// arity is the number of children of a heap item. With four the heap is half as
// deep as with two, and siblings lie side by side in memory.
const arity = 4

const unscheduled = ^uint32(0)

// A schedule is an indexed min-heap of the entries that have a deadline.
type schedule struct {
	heap paged.Array[timeout] // no item is earlier than its parent
	// places gives each entry's position in heap, or unscheduled. A new deadline
	// moves the entry's item, so an entry never has two.
	places paged.Array[uint32]
}

type timeout struct {
	deadline instant // the entry's, or earlier if a direct reader has moved that on
	id       uint32
}

// earliest returns the first deadline, or never, and whose it is. O(1).
func (s *schedule) earliest() timeout {
	if s.heap.Len() == 0 {
		return timeout{deadline: never}
	}
	return *s.heap.At(0)
}

// add schedules a new entry, which has the next id.
func (s *schedule) add(deadline instant) {
	s.places.Push(unscheduled)
	s.set(s.places.Len()-1, deadline)
}

// set gives an entry a new deadline, which may be never. O(log n).
func (s *schedule) set(id uint32, deadline instant) {
	at := *s.places.At(id)
	switch {
	case deadline != never:
		if at == unscheduled {
			at = s.heap.Len()
			s.heap.Push(timeout{})
		}
		s.settle(at, timeout{deadline, id})
	case at != unscheduled:
		*s.places.At(id) = unscheduled
		last := *s.heap.At(s.heap.Len() - 1)
		s.heap.Pop()
		if at < s.heap.Len() {
			s.settle(at, last)
		}
	}
}

// remove forgets an entry, and gives its id to the last one. O(log n).
func (s *schedule) remove(id uint32) {
	s.set(id, never)
	s.places.SwapRemove(id)
	if id < s.places.Len() && *s.places.At(id) != unscheduled {
		s.heap.At(*s.places.At(id)).id = id
	}
}

// settle fills a hole in the heap with t, first moving the hole up or down to
// where t belongs.
func (s *schedule) settle(hole uint32, t timeout) {
	for hole > 0 {
		parent := (hole - 1) / arity
		if s.heap.At(parent).deadline <= t.deadline {
			break
		}
		s.place(hole, *s.heap.At(parent))
		hole = parent
	}
	for n := uint64(s.heap.Len()); uint64(hole)*arity+1 < n; {
		child := hole*arity + 1
		least := *s.heap.At(child)
		for i, end := child+1, min(child+arity, uint32(n)); i < end; i++ {
			if sibling := s.heap.At(i); sibling.deadline < least.deadline {
				child, least = i, *sibling
			}
		}
		if least.deadline >= t.deadline {
			break
		}
		s.place(hole, least)
		hole = child
	}
	s.place(hole, t)
}

func (s *schedule) place(at uint32, t timeout) {
	*s.heap.At(at) = t
	*s.places.At(t.id) = at
}

// An alarm is the owner's one timer. It rings by sending an ordinary message,
// so the owner waits on its mailbox alone and needs no select.
type alarm struct {
	clock clock
	timer *time.Timer
	at    instant // when it will ring; never while it is off
	// workers counts a pending ring as a goroutine, because the runtime will
	// start one for it, and Close has to wait for that one too.
	workers *sync.WaitGroup
	overdue atomic.Bool // it was set for a deadline that had already passed
}

func newAlarm(clock clock, workers *sync.WaitGroup, ring func()) *alarm {
	a := &alarm{clock: clock, at: never, workers: workers}
	a.timer = time.AfterFunc(Forever, func() {
		defer workers.Done()
		if a.overdue.Load() {
			// In a mass expiry the timer and the owner wake each other in turn. The
			// scheduler favours such a pair, and would keep callers that already
			// have their replies off this CPU for 10 ms or more.
			runtime.Gosched()
		}
		ring()
	})
	a.timer.Stop()
	return a
}

// set makes the alarm ring by deadline, at once if that has passed. A deadline
// of never turns it off.
//
// It is not put back for a later deadline. In a full cache most evictions move
// the earliest deadline on, and one early ring is cheaper than a reset for each.
func (a *alarm) set(deadline instant) {
	if deadline < a.at || deadline == never && a.at != never {
		a.reset(deadline)
	}
}

func (a *alarm) reset(deadline instant) {
	a.at = deadline
	var wasPending bool
	if deadline == never {
		wasPending = a.timer.Stop()
	} else {
		wait := a.clock.now().until(deadline)
		a.overdue.Store(wait <= 0)
		a.workers.Add(1)
		wasPending = a.timer.Reset(wait)
	}
	if wasPending {
		a.workers.Done()
	}
}

// rang turns the alarm off, so that the next set starts it again even for the
// same deadline.
func (a *alarm) rang() { a.set(never) }
