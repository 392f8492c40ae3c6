package actorcache

import (
	"math"
	"sync"
)

// expirySlice is the most entries that expire between two looks at the mailbox.
const expirySlice = 128

// An actor is the owner: the one goroutine that touches the store.
//
// Nothing here points back at the Cache, so a Cache that its user drops can be
// collected, and its cleanup stops the owner.
type actor[K comparable, V any] struct {
	mailbox *mailbox[K, V]
	workers sync.WaitGroup // every goroutine of the cache, the owner included
	stopped chan struct{}  // closed when the owner has finished

	// The rest is the owner's alone while it runs, except for store.config and
	// store.mirror, which are made to be shared.
	store   *store[K, V]
	alarm   *alarm
	flights flights[K, V]
	served  uint64 // messages received so far
	total   uint64 // messages that will ever arrive; unknown until stop
}

func startActor[K comparable, V any](c *config[K, V]) *actor[K, V] {
	a := &actor[K, V]{
		mailbox: newMailbox[K, V](),
		stopped: make(chan struct{}),
		store:   newStore(c),
		total:   math.MaxUint64,
	}
	a.alarm = newAlarm(c.clock, &a.workers, func() { a.mailbox.send(&message[K, V]{op: opWake}) })
	a.store.courier = startCourier(c.OnRemove, &a.workers)
	a.workers.Go(a.run)
	return a
}

// run is the owner's life. Each turn waits for a message, serves it and those
// that are queued behind it, and tidies up. It tidies first as well, because it
// may be taking over from an owner that ended mid-turn; see transact.
func (a *actor[K, V]) run() {
	s, queue := a.store, a.mailbox.queue
	for a.tidy(); a.served < a.total; a.tidy() {
		m := <-queue
		// One clock read serves the whole run. The run is counted first, so
		// each of its calls started before the time that it is judged by.
		waiting := len(queue)
		s.now = s.clock.now()
		a.serve(&m)
		for range waiting {
			m = <-queue
			a.serve(&m)
		}
	}
	a.finish()
}

// tidy removes a slice of what has expired, sends the turn's events, and sets
// the timer for the earliest deadline left.
func (a *actor[K, V]) tidy() {
	s := a.store
	if s.due() {
		s.expire(expirySlice)
		s.publish()
	}
	s.courier.flush()
	a.alarm.set(s.schedule.earliest().deadline)
}

// serve applies one message to the store, and replies if its sender waits.
func (a *actor[K, V]) serve(m *message[K, V]) {
	a.served++
	s := a.store
	var r result[V]
	switch m.op {
	case opGet:
		r.value, r.ok = s.get(m.key, m.hash)
	case opPut:
		s.put(entry[K, V]{m.key, m.value, m.called.add(m.ttl), m.hash}, terms{m.ttl, m.weight, m.called})
	case opRemove:
		r.ok = s.remove(m.key, m.hash)
	case opGetFresh:
		r.value, r.ok = s.getFresh(m.key, m.hash)
	case opTask:
		m.task(s)
	case opTransact:
		a.transact(m)
	case opWake:
		a.alarm.rang()
	}
	s.publish()
	if m.reply != nil {
		m.reply <- r
	}
}

// stop closes the mailbox, and waits until the owner has served what was
// accepted and every goroutine has ended. Any goroutine but those may call it.
func (a *actor[K, V]) stop() {
	a.store.mirror.close()
	if accepted, first := a.mailbox.close(); first {
		// This message has no ticket, so it counts itself.
		a.mailbox.queue <- message[K, V]{op: opTask, task: func(*store[K, V]) { a.total = accepted + 1 }}
	}
	a.workers.Wait()
}

// finish is the owner's last act. It lets the other goroutines end, and drops
// the entries.
func (a *actor[K, V]) finish() {
	a.alarm.set(never)
	a.flights.cancel()
	a.store.reset()
	a.store.publish()
	a.store.courier.stop()
	close(a.stopped)
}
