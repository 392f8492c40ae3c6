// Package events takes the values that leave a store to the user's callback.
//
// The callback runs on a goroutine of its own, so the owner never waits for it.
// Any goroutine may call Pending and Ended. The owner runs the rest.
package events

import (
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/store"
)

const (
	// The backlog is logged at this length, and then at each fourfold of it. Once it
	// has been worked off, that starts over, but only after a quiet time.
	longBacklog  = 8192
	backlogQuiet = time.Minute
)

// An Event is a value that has left.
type Event[K comparable, V any] struct {
	Key   K
	Value V
	Cause store.Cause
	hash  uint32
}

// A Courier delivers a store's events, in order. On a nil one, Collect, Flush and Close do nothing.
type Courier[K comparable, V any] struct {
	// OnReport, if it is set, is told at once of each reference that is to be delivered.
	OnReport func(K, store.Identity)

	store     *store.Store[K, V]
	deliver   func(Event[K, V])
	workers   *sync.WaitGroup
	backlog   *backlog[Event[K, V]]
	delivered atomic.Uint64
	marks     marks
	ended     chan struct{}

	left       []Event[K, V] // since the last Collect
	writes     uint64        // the store's, at the last Collect
	references bool          // values may have an identity
	warnAt     int
	warned     store.Instant
}

// Start makes a courier s's OnLeave, and starts its goroutine among workers.
func Start[K comparable, V any](s *store.Store[K, V], workers *sync.WaitGroup, deliver func(Event[K, V])) *Courier[K, V] {
	c := &Courier[K, V]{
		store: s, deliver: deliver, workers: workers, backlog: newBacklog[Event[K, V]](), ended: make(chan struct{}),
		references: store.MayHaveIdentity[V](), warnAt: longBacklog,
	}
	c.marks.init()
	s.OnLeave = func(e *store.Entry[K, V], cause store.Cause) {
		c.left = append(c.left, Event[K, V]{e.Key, e.Data.Value, cause, e.Hash()})
	}
	workers.Go(c.run)
	return c
}

func (c *Courier[K, V]) run() {
	finished := false
	defer func() {
		if !finished {
			slog.Error("actorcache: OnRemove called runtime.Goexit")
			c.marks.pass(c.delivered.Add(1))
			c.workers.Go(c.run)
		}
	}()
	for event, ok := c.backlog.pop(); ok; event, ok = c.backlog.pop() {
		c.deliver(event)
		c.marks.pass(c.delivered.Add(1))
	}
	finished = true
	close(c.ended)
}

// Collect queues the values that one operation has made the store give up.
func (c *Courier[K, V]) Collect() {
	if c != nil {
		c.collect()
	}
}

func (c *Courier[K, V]) collect() {
	gone := c.left
	if c.references && len(gone) > 0 {
		gone = c.reallyGone()
	}
	for _, event := range gone {
		c.backlog.push(event)
	}
	c.writes = c.store.Writes()
	clear(c.left)
	c.left = c.left[:0]
	if cap(c.left) > 2*store.ExpirySlice {
		c.left = nil
	}
}

// reallyGone leaves out each reference that is back under its key. After writes,
// one may also have left twice, and then only the last time counts.
func (c *Courier[K, V]) reallyGone() []Event[K, V] {
	type keyed struct {
		key K
		id  store.Identity
	}
	var times map[keyed]int
	if c.store.Writes() != c.writes && len(c.left) > 1 {
		times = map[keyed]int{}
		for _, e := range c.left {
			times[keyed{e.Key, store.IdentityOf(e.Value)}]++
		}
	}
	return slices.DeleteFunc(c.left, func(e Event[K, V]) bool {
		k := keyed{e.Key, store.IdentityOf(e.Value)}
		switch {
		case k.id == store.Identity{}:
			return false
		case times[k] > 1:
			times[k]--
			return true
		case c.store.Holds(e.Key, e.hash, k.id):
			return true
		case c.OnReport != nil:
			c.OnReport(e.Key, k.id)
		}
		return false
	})
}

// Flush collects, and hands over all that has been collected.
func (c *Courier[K, V]) Flush() {
	if c == nil {
		return
	}
	c.Collect()
	c.backlog.flush()
	switch n := c.Pending(); {
	case n >= c.warnAt:
		c.warnAt, c.warned = 4*n, c.store.Now
		// A log handler is the user's code, so it does not run on the owner.
		c.workers.Go(func() { slog.Warn("actorcache: the backlog of OnRemove keeps growing", "pending", n) })
	case n < longBacklog && c.warned.Until(c.store.Now) >= backlogQuiet:
		c.warnAt = longBacklog
	}
}

// Mark flushes. It returns a channel that is closed once every event so far has been delivered, or nil if they have.
func (c *Courier[K, V]) Mark() <-chan struct{} {
	c.Flush()
	if c.Pending() == 0 {
		return nil
	}
	reached := c.marks.add(c.backlog.pushed)
	if c.Pending() == 0 { // the last delivery may have ended too soon to see the mark
		return nil
	}
	return reached
}

// Ended returns a channel that is closed once the courier has been closed, and has delivered its backlog.
func (c *Courier[K, V]) Ended() <-chan struct{} { return c.ended }

// Close lets the courier's goroutine end once it has delivered its backlog.
func (c *Courier[K, V]) Close() {
	if c == nil {
		return
	}
	c.Collect()
	c.backlog.close()
	c.left = nil
}

// Pending returns the number of events that have been handed over, and whose
// delivery has not ended.
func (c *Courier[K, V]) Pending() int {
	delivered := c.delivered.Load() // first, so that it cannot be the larger
	return int(c.backlog.flushed.Load() - delivered)
}
