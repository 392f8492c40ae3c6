package actorcache

// Runs on the owner. This is one call of a loader, from launch to landing.
// loader.go runs in between, on the flight's own goroutine.

import (
	"container/list"
	"context"
	"fmt"
	"time"

	"github.com/actorcache/actorcache/internal/store/table"
)

// A flight is one call of a loader.
type flight[K comparable, V any] struct {
	// These are fixed at launch.
	job    uintptr
	loads  []*keyLoad[K, V]
	loader loader[K, V]
	ctx    context.Context
	cancel context.CancelFunc

	// The loader's goroutine sets these, and the owner reads them after the landing.
	err, notFound  error
	started, ended instant

	// The owner's.
	starter          *request[K, V]
	waiters          int
	asks             map[*request[K, V]]struct{} // what its loader is waiting for
	timeoutAt        instant
	timer            *list.Element
	timedOut, landed bool

	// A flight of one load has room for it, and is used again with its two
	// functions. So most misses allocate only a context and an entry.
	fly   func()
	land  func(*actor[K, V])
	first keyLoad[K, V]
	only  [1]*keyLoad[K, V]
}

// A keyLoad is one key's part in a flight.
type keyLoad[K comparable, V any] struct {
	node   table.Entry[K, *keyLoad[K, V]] // its key, and its place in flights.entitled
	flight *flight[K, V]

	// The loader's goroutine sets these.
	found  bool
	value  V
	ttl    time.Duration
	weight int64

	// The owner's.
	joinable bool
	refresh  bool
	reached  bool     // its value has gone to the store, a caller or OnRemove
	lostTo   Cause    // what took its right to store; 0 while it has that
	old      identity // of the value that it refreshes
	older    *keyLoad[K, V]
	waiters  *want[K, V]
	tooHeavy error
}

// launch starts f, if it is not nil, with r's loader.
func (a *actor[K, V]) launch(f *flight[K, V], r *request[K, V]) {
	if f == nil {
		return
	}
	f.loader, f.starter, f.timeoutAt = r.loader, r, never
	values := &flightValues{caller: r.ctx, sentry: a.mailbox.sentry}
	if timeout := a.config.LoadTimeout; timeout > 0 {
		f.timeoutAt = a.config.clock.now().add(timeout)
		f.ctx, f.cancel = context.WithTimeout(values, timeout)
	} else {
		f.ctx, f.cancel = context.WithCancel(values)
	}
	a.flights.register(f)
	values.job = f.job
	if f.fly == nil {
		f.fly, f.land = func() { a.fly(f) }, func(a *actor[K, V]) { a.land(f) }
	}
	a.workers.Add(1)
	go f.fly()
}

// land stores what f has brought, and only then wakes its waiters, so that their
// next Get finds it.
func (a *actor[K, V]) land(f *flight[K, V]) {
	if f.ended >= f.timeoutAt && !f.timedOut {
		a.timeOut(f) // the alarm is late
	}
	a.flights.unregister(f)
	f.landed = true
	if len(f.loads) > 1 {
		a.store.table.Begin()
		defer a.store.table.End()
	}
	failed := f.err != nil
	for _, l := range f.loads {
		if l.found {
			l.tooHeavy = checkWeight(l.weight, a.store.maxWeight)
		}
		failed = failed || l.tooHeavy != nil
		a.settle(l)
	}
	if !f.timedOut {
		a.countLoad(f.started.until(f.ended), failed)
	}
	a.wake(f, f.err)
	for _, l := range f.loads {
		if l.waiters == nil {
			a.discardUnclaimed(l)
		}
	}
	a.flights.recycle(f)
}

// settle gives l's key the state that l has found, unless a write has won.
func (a *actor[K, V]) settle(l *keyLoad[K, V]) {
	if l.lostTo != 0 {
		return
	}
	s, key, hash := a.store, l.node.Key, l.node.Hash()
	if l.flight.err != nil {
		a.flights.strike(l) // a failure says nothing about the key
		l.lostTo = Removed
		return
	}
	l.older.lose(Replaced) // it wins over the loads that began before it
	l.older = nil
	a.flights.strike(l)
	if l.found && l.tooHeavy == nil {
		t := terms{l.ttl, l.weight, l.flight.ended}
		s.put(&record[K, V]{key, l.value, hash, s.deadlineFrom(t.written, &t), t})
		l.reached = true
	} else {
		s.remove(key, hash)
		l.lostTo = Evicted
	}
}

// discardUnclaimed reports a value that nobody got, since OnRemove may own it. It
// passes over the very value that l set out to refresh, which has its own event.
func (a *actor[K, V]) discardUnclaimed(l *keyLoad[K, V]) {
	if l.found && !l.reached && (l.old == identity{} || l.old != identityOf(l.value)) {
		a.store.depart(departure[K, V]{Removal[K, V]{l.node.Key, l.value, l.lostTo}, l.node.Hash(), l.flight.ended})
	}
	l.reached = true
}

func (a *actor[K, V]) countLoad(took time.Duration, failed bool) {
	c := &a.store.counters
	c.Loads++
	c.LoadTime += took
	if failed {
		c.LoadFailures++
	}
}

func (f *flight[K, V]) closeToJoiners() {
	for _, l := range f.loads {
		l.joinable = false
	}
}

// timeOutLoads ends the wait for each flight that has had its time, and returns
// when the next one will have.
func (a *actor[K, V]) timeOutLoads() instant {
	for a.flights.timed.Len() > 0 {
		f := a.flights.timed.Front().Value.(*flight[K, V])
		if f.timeoutAt > a.store.now {
			return f.timeoutAt
		}
		a.timeOut(f)
	}
	return never
}

func (a *actor[K, V]) timeOut(f *flight[K, V]) {
	a.flights.timed.Remove(f.timer)
	f.timedOut = true
	f.closeToJoiners()
	a.countLoad(a.config.LoadTimeout, true)
	a.wake(f, fmt.Errorf("actorcache: the load took longer than LoadTimeout (%v): %w", a.config.LoadTimeout, context.DeadlineExceeded))
}

func (a *actor[K, V]) cancelLoads() {
	for _, f := range a.flights.byJob {
		f.cancel()
		a.wake(f, ErrClosed)
	}
	a.flights = flights[K, V]{}
}
