package actorcache

// Runs on the caller. The tasks that it sends, and served, run on the owner.

import (
	"cmp"
	"runtime"
	"sync/atomic"

	"github.com/actorcache/actorcache/internal/store"
)

// A weightLimit lets a Put check its weight without asking the owner. A Put that
// meets a resize, or a mailbox that already holds MaxWeight, leaves the check to the
// owner, and so waits for it. A resize waits until the other Puts have been sent. So
// none arrives too heavy.
type weightLimit struct {
	maxWeight atomic.Int64  // a copy of the store's
	resizes   atomic.Int64  // calls of ResizeWeight in progress
	puts      atomic.Int64  // Puts that check for themselves, and are not yet sent
	queued    atomic.Uint64 // their weight, until they are served
}

func newWeightLimit(maxWeight int64) *weightLimit {
	w := new(weightLimit)
	w.maxWeight.Store(maxWeight)
	return w
}

// served takes a message's weight off what is queued. Without a Weigher that is zero.
func (w *weightLimit) served(weight int64) {
	if weight > 0 {
		w.queued.Add(-uint64(weight))
	}
}

// reserve counts weight as queued, unless limit has been reached.
func (w *weightLimit) reserve(weight, limit int64) bool {
	if before := w.queued.Add(uint64(weight)) - uint64(weight); before < uint64(limit) {
		return true
	}
	w.queued.Add(-uint64(weight))
	return false
}

func (c *Cache[K, V]) putWeighed(m *message[K, V]) error {
	if done, err := c.tryPutWeighed(m); done {
		return err
	}
	var r store.Record[K, V]
	var err error
	m.record(&c.rules.Lifetimes, &r)
	task := func(s *store.Store[K, V]) { err = s.PutIfFits(&r) }
	if _, sent := c.callChecked(&message[K, V]{op: opTask, key: m.key, hash: m.hash, task: task}, oneKey); !sent {
		// Give the error that any other Put now gets. A resize may still be queued.
		c.askLate(func(*store.Store[K, V]) {})
		return cmp.Or(store.CheckWeight(r.Weight, c.weights.maxWeight.Load()), ErrClosed)
	}
	return err
}

// tryPutWeighed reports false if the Put has to be left to the owner.
func (c *Cache[K, V]) tryPutWeighed(m *message[K, V]) (done bool, err error) {
	w := c.weights
	w.puts.Add(1)
	defer w.puts.Add(-1)
	if w.resizes.Load() > 0 {
		return false, nil
	}
	limit := w.maxWeight.Load()
	if err := store.CheckWeight(m.metadata.Weight, limit); err != nil {
		return true, err
	}
	if !w.reserve(m.metadata.Weight, limit) {
		return false, nil
	}
	return true, c.put(m)
}

// ResizeWeight sets MaxWeight, and evicts what no longer fits, all in one step.
// Zero is unbounded. Any other bound needs Options.Weigher.
func (c *Cache[K, V]) ResizeWeight(maxWeight int64) error {
	switch {
	case maxWeight < 0:
		return negative("MaxWeight", maxWeight)
	case c.weights == nil && maxWeight > 0:
		return errNoWeigher
	}
	w := cmp.Or(c.weights, new(weightLimit))
	w.resizes.Add(1)
	defer w.resizes.Add(-1)
	for w.puts.Load() > 0 {
		if _, open := c.call(&message[K, V]{}, noKey); !open { // a round trip gives them time
			return ErrClosed
		}
		runtime.Gosched()
	}
	return closedUnless(c.writeAll(func(s *store.Store[K, V]) {
		s.Resize(s.Capacity(), maxWeight)
		w.maxWeight.Store(s.MaxWeight())
	}))
}
