package events

import "sync/atomic"

// marks is a queue of the places in the backlog for which callers wait. The owner adds
// them, and the courier's goroutine passes them.
type marks struct {
	added, passed *mark // the last of each
}

type mark struct {
	events  uint64        // that come before it
	reached chan struct{} // closed when it is passed
	next    atomic.Pointer[mark]
}

func (q *marks) init() {
	q.added = new(mark)
	q.passed = q.added
}

// add returns the channel of a mark after so many events, which must be above 0. Callers that
// wait for the same place share one, so there are never more marks than events.
func (q *marks) add(events uint64) <-chan struct{} {
	if q.added.events != events {
		m := &mark{events: events, reached: make(chan struct{})}
		q.added.next.Store(m)
		q.added = m
	}
	return q.added.reached
}

// pass closes the marks that have been reached.
func (q *marks) pass(delivered uint64) {
	for m := q.passed.next.Load(); m != nil && m.events <= delivered; m = m.next.Load() {
		close(m.reached)
		q.passed = m
	}
}
