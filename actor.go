package actorcache

// Runs on the owner, except for newActor and stop.

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/direct"
	"github.com/actorcache/actorcache/internal/events"
	"github.com/actorcache/actorcache/internal/loads"
	"github.com/actorcache/actorcache/internal/store"
)

// An actor is the owner: the one goroutine that changes the store.
//
// Nothing here points back at the Cache, so a Cache that its user drops can be
// collected, and its cleanup stops the owner.
type actor[K comparable, V any] struct {
	mailbox *mailbox[K, V]
	workers sync.WaitGroup // every goroutine of the cache, the owner included

	reportsAll atomic.Bool // set by Shutdown

	// The rest is the owner's alone while it runs.
	store *store.Store[K, V]
	alarm *alarm
	inbox inbox[K, V]

	// What is built on the actor. All but loads are nil, and do nothing, unless an option
	// asks for them.
	loads    *loads.Runner[K, V]
	courier  *events.Courier[K, V] // takes what leaves the store to OnRemove
	direct   *direct.View[K, V]    // what callers can read without a message
	weights  *weightLimit
	forecast *forecast // of Options.Now, for the alarm

	releases releases[K, V] // of pins
}

func newActor[K comparable, V any](s *store.Store[K, V], b *mailbox[K, V], burst int, realClock store.Clock) *actor[K, V] {
	a := &actor[K, V]{mailbox: b, store: s, forecast: newForecast(b.clock, realClock)}
	a.inbox = inbox[K, V]{mailbox: b, queue: b.queue, taken: make([]message[K, V], 0, burst)}
	a.alarm = newAlarm(realClock, &a.workers, func() { b.send(&message[K, V]{op: opRing}) })
	return a
}

// run is the owner's life. Each turn waits for a message, serves it and those
// that are queued behind it, and tidies up. It ends when the mailbox is closed.
func (a *actor[K, V]) run() {
	for a.inbox.wait() {
		a.store.Now = min(a.store.Now, a.inbox.now) // Options.Now may have gone back
		for m := a.inbox.next(); m != nil; m = a.inbox.next() {
			a.advanceTo(m)
			a.serve(m)
		}
		a.tidy()
	}
	a.finish()
}

// advanceTo moves the store's time on to m's. Within a turn it never goes back.
func (a *actor[K, V]) advanceTo(m *message[K, V]) {
	a.store.Now = max(a.store.Now, a.inbox.timeOf(m), a.direct.UnseenUntil(m.entry, m.notice, a.store))
}

// serve applies one message to the store.
func (a *actor[K, V]) serve(m *message[K, V]) {
	var r result[V]
	switch m.op {
	case opGet:
		r.value, r.ok = a.store.Get(m.key, m.hash)
	case opPeek:
		r.value, r.ok = a.store.Peek(m.key, m.hash)
	case opPut:
		var record store.Record[K, V]
		m.record(&a.store.Lifetimes, &record)
		a.store.Put(&record)
	case opPutEntry:
		a.store.PutEntry(m.entry)
	case opRemove:
		r.ok = a.store.Remove(m.key, m.hash)
	case opTask:
		a.direct.CatchUp(a.store)
		a.loads.TimeOut()
		m.task(a.store)
	case opRing:
		a.alarm.rang()
	}
	a.answer(m, r)
}

// answer tells those who keep track that m is served, and replies if its sender waits.
func (a *actor[K, V]) answer(m *message[K, V], r result[V]) {
	a.direct.Served(m.entry, m.notice, a.store)
	a.weights.served(m.metadata.Weight)
	a.courier.Collect()
	if m.reply != nil {
		m.reply <- r
	}
}

// tidy removes a slice of what has expired, and sets the timer for the earliest
// deadline left. If that has passed, it rings at once, behind what callers have sent.
func (a *actor[K, V]) tidy() {
	a.store.Expire(store.ExpirySlice)
	a.direct.CatchUp(a.store)
	nextTimeout := a.loads.Tidy()
	a.courier.Flush()
	a.alarm.set(min(a.forecast.realTime(a.store.NextDeadline()), nextTimeout))
}

// finish is the owner's last act. Loaders may still bring values, and pins may still hold
// reports back. Either may be waiting for OnRemove, so one loop serves them all. Then the
// owner drops all that the cache holds.
func (a *actor[K, V]) finish() {
	a.alarm.set(store.Never)
	a.store.StopEvicting()
	a.loads.Close(ErrClosed)
	if a.reportsAll.Load() {
		a.store.Now = a.inbox.now
		a.store.Clear()
	}
	patience := time.NewTimer(pinPatience)
	defer patience.Stop()
	for a.loads.InFlight() > 0 || a.awaitedPins() > 0 {
		a.courier.Flush()
		select {
		case <-a.mailbox.late.bell:
			for _, m := range a.mailbox.late.take() {
				a.serve(m)
			}
		case <-patience.C:
			a.logAwaitedPins()
		}
	}
	a.courier.Close()
	a.store.Close()
	a.inbox = inbox[K, V]{}
	a.mailbox.stop()
}

// start starts the owner. A task may end its goroutine, with runtime.Goexit, and
// nothing can prevent that. The store then passes to a new one.
func (a *actor[K, V]) start() {
	a.workers.Go(func() {
		finished := false
		defer func() {
			if !finished {
				a.answer(a.inbox.last(), result[V]{})
				a.tidy()
				a.start()
			}
		}()
		a.run()
		finished = true
	})
}

// stop closes the mailbox. The owner still serves what was accepted, and then finishes.
func (a *actor[K, V]) stop() {
	a.releases.awaited.Store(true)
	a.mailbox.close()
}
