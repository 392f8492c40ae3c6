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

	"github.com/actorcache/actorcache/internal/store"
	"github.com/actorcache/actorcache/internal/store/paged"
)

// arity is the number of children of a heap item. With four the heap is half as
// deep as with two, and siblings lie side by side in memory.
const arity = 4

const unscheduled = ^uint32(0)

// A deadlineHeap is the cache's store.Schedule: an indexed min-heap of the entries
// that have a deadline.
type deadlineHeap struct {
	heap paged.Array[timeout] // no item is earlier than its parent
	// places gives each entry's position in heap, or unscheduled. A new deadline
	// moves the entry's item, so an entry never has two.
	places paged.Array[uint32]
}

type timeout struct {
	deadline store.Instant
	id       uint32
}

func newDeadlineHeap() store.Schedule { return new(deadlineHeap) }

// Len returns the number of entries that have a deadline.
func (h *deadlineHeap) Len() int { return int(h.heap.Len()) }

// Earliest returns the first deadline, or never, and whose it is. O(1).
func (h *deadlineHeap) Earliest() (store.Instant, uint32) {
	if h.heap.Len() == 0 {
		return store.Never, 0
	}
	first := h.heap.At(0)
	return first.deadline, first.id
}

// Add schedules a new entry, which has the next id.
func (h *deadlineHeap) Add(deadline store.Instant) {
	h.places.Push(unscheduled)
	h.Set(h.places.Len()-1, deadline)
}

// Set gives an entry a new deadline, which may be never. O(log n).
func (h *deadlineHeap) Set(id uint32, deadline store.Instant) {
	at := *h.places.At(id)
	switch {
	case deadline != store.Never:
		if at == unscheduled {
			at = h.heap.Len()
			h.heap.Push(timeout{})
		}
		h.settle(at, timeout{deadline, id})
	case at != unscheduled:
		*h.places.At(id) = unscheduled
		last := *h.heap.At(h.heap.Len() - 1)
		h.heap.Pop()
		if at < h.heap.Len() {
			h.settle(at, last)
		}
	}
}

// Remove forgets an entry, and gives its id to the last one. O(log n).
func (h *deadlineHeap) Remove(id uint32) {
	h.Set(id, store.Never)
	h.places.SwapRemove(id)
	if id < h.places.Len() && *h.places.At(id) != unscheduled {
		h.heap.At(*h.places.At(id)).id = id
	}
}

// settle fills a hole in the heap with t, first moving the hole up or down to
// where t belongs.
func (h *deadlineHeap) settle(hole uint32, t timeout) {
	for hole > 0 {
		parent := (hole - 1) / arity
		if h.heap.At(parent).deadline <= t.deadline {
			break
		}
		h.place(hole, *h.heap.At(parent))
		hole = parent
	}
	for n := uint64(h.heap.Len()); uint64(hole)*arity+1 < n; {
		child := hole*arity + 1
		least := *h.heap.At(child)
		for i, end := child+1, min(child+arity, uint32(n)); i < end; i++ {
			if sibling := h.heap.At(i); sibling.deadline < least.deadline {
				child, least = i, *sibling
			}
		}
		if least.deadline >= t.deadline {
			break
		}
		h.place(hole, least)
		hole = child
	}
	h.place(hole, t)
}

func (h *deadlineHeap) place(at uint32, t timeout) {
	*h.heap.At(at) = t
	*h.places.At(t.id) = at
}

// An alarm is the owner's one timer. It rings by sending an ordinary message,
// so the owner waits on its mailbox alone and needs no select. Its clock is always the real one.
type alarm struct {
	clock store.Clock
	timer *time.Timer
	at    store.Instant // when it will ring; never while it is off
	// workers counts a pending ring as a goroutine, because the runtime will
	// start one for it, and Close has to wait for that one too.
	workers *sync.WaitGroup
	overdue atomic.Bool // it was set for a deadline that had already passed
}

func newAlarm(clock store.Clock, workers *sync.WaitGroup, ring func()) *alarm {
	a := &alarm{clock: clock, at: store.Never, workers: workers}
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
func (a *alarm) set(deadline store.Instant) {
	if deadline < a.at || deadline == store.Never && a.at != store.Never {
		a.reset(deadline)
	}
}

func (a *alarm) reset(deadline store.Instant) {
	a.at = deadline
	var wasPending bool
	if deadline == store.Never {
		wasPending = a.timer.Stop()
	} else {
		wait := a.clock.Now().Until(deadline)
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
func (a *alarm) rang() { a.set(store.Never) }

// A forecast says when, on the real clock, Options.Now will reach a deadline. It is made anew after
// each turn, so a wrong one delays a removal only until the next call.
type forecast struct {
	users, real  store.Clock
	seen, seenAt store.Instant // the last time of users, and since when it has had that
}

// newForecast returns nil if clock is the real one.
func newForecast(clock, realClock store.Clock) *forecast {
	if !clock.IsUsers() {
		return nil
	}
	return &forecast{users: clock, real: realClock}
}

// realTime takes the two clocks to run at the same speed. But for a clock that has been standing still,
// it waits at least as long again, or a deadline that is just ahead would keep the timer ringing.
func (f *forecast) realTime(deadline store.Instant) store.Instant {
	if f == nil || deadline == store.Never {
		return deadline
	}
	now, realNow := f.users.Now(), f.real.Now()
	if now != f.seen {
		f.seen, f.seenAt = now, realNow
	}
	if deadline <= now {
		return realNow
	}
	return realNow.Add(max(now.Until(deadline), f.seenAt.Until(realNow), time.Millisecond))
}
