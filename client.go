package actorcache

import (
	"runtime"
	"time"
)

// A Cache maps keys to values that expire or are evicted. It is safe for
// concurrent use, and its operations are linearizable. Make one with [New].
//
// As with a Go map, a key that holds an unhashable value in an interface panics
// on the goroutine that passes it. Values are copied as by assignment: what they
// point to is shared, and the cache does not guard it.
type Cache[K comparable, V any] struct {
	config  *config[K, V]
	mailbox *mailbox[K, V]
	mirror  *mirror[K, V] // nil without DirectReads
	owner   *actor[K, V]
	cleanup runtime.Cleanup
}

// New starts a cache, or returns an error that names the bad option. Stop the
// cache with [Cache.Close].
func New[K comparable, V any](options Options[K, V]) (*Cache[K, V], error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	c := &Cache[K, V]{config: newConfig(options)}
	c.owner = startActor(c.config)
	c.mailbox, c.mirror = c.owner.mailbox, c.owner.store.mirror
	c.cleanup = runtime.AddCleanup(c, func(a *actor[K, V]) { go a.stop() }, c.owner)
	return c, nil
}

// Get returns key's value, if it is live. It counts a hit or a miss, makes the
// entry the most recently used, and restarts its TTL if the cache is Sliding.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	return c.get(opGet, key)
}

func (c *Cache[K, V]) get(op op, key K) (V, bool) {
	hash := c.config.hash(key)
	if c.mirror != nil {
		if r, answered := c.mirror.get(c.config.clock, op, key, hash); answered {
			return r.value, r.ok
		}
	}
	r, _ := c.call(&message[K, V]{op: op, key: key, hash: hash})
	return r.value, r.ok
}

// GetMany is Get for each key, in one message and at one instant. values[i] and
// found[i] belong to keys[i]. For each key it costs a fraction of a Get. Other
// callers wait while it runs, so prefer hundreds of keys to millions.
func (c *Cache[K, V]) GetMany(keys []K) (values []V, found []bool) {
	values, found = make([]V, len(keys)), make([]bool, len(keys))
	hashes := make([]uint32, len(keys))
	for i, key := range keys {
		hashes[i] = c.config.hash(key)
	}
	c.ask(func(s *store[K, V]) {
		for i, key := range keys {
			values[i], found[i] = s.get(key, hashes[i])
		}
	})
	return values, found
}

// Peek is like Get, but changes no recency, TTL or counter.
func (c *Cache[K, V]) Peek(key K) (value V, ok bool) {
	hash := c.config.hash(key)
	c.ask(func(s *store[K, V]) {
		if e, _ := s.find(key, hash); e != nil {
			value, ok = e.value, true
		}
	})
	return value, ok
}

// Put is [Cache.PutTTL] with Options.DefaultTTL.
func (c *Cache[K, V]) Put(key K, value V) error {
	return c.PutTTL(key, value, c.config.DefaultTTL)
}

// PutTTL stores value under key for ttl from now, and evicts other entries if
// the cache is full. Every call that starts after it returns sees the write.
//
// A ttl of zero or less means already expired: the key is left empty. Use
// [Forever] for no expiry.
//
// It returns [ErrInvalidKey], [ErrTooHeavy], [ErrClosed] or an error for a
// negative weight, and has then changed nothing.
func (c *Cache[K, V]) PutTTL(key K, value V, ttl time.Duration) error {
	m := message[K, V]{op: opPut, key: key, hash: c.config.hash(key), value: value, ttl: ttl}
	if ttl != Forever || c.config.RefreshAfter > 0 {
		m.called = c.config.clock.now()
	}
	var err error
	if m.weight, err = c.config.vet(key, value); err != nil {
		return err
	}
	var sent bool
	if c.mirror == nil {
		// There is no reply to wait for. The mailbox is first in, first out, so
		// whatever is asked later is served later.
		sent = c.mailbox.send(&m)
	} else {
		_, sent = c.mailbox.call(&m) // a direct read could overtake it
	}
	runtime.KeepAlive(c)
	if !sent {
		return ErrClosed
	}
	return nil
}

// Remove deletes key, and reports whether it held a live entry.
func (c *Cache[K, V]) Remove(key K) bool {
	r, _ := c.call(&message[K, V]{op: opRemove, key: key, hash: c.config.hash(key)})
	return r.ok
}

// TTL returns the time that key has left, which is [Forever] if it does not
// expire. Like Peek, it changes nothing.
func (c *Cache[K, V]) TTL(key K) (ttl time.Duration, ok bool) {
	hash := c.config.hash(key)
	c.ask(func(s *store[K, V]) {
		if e, _ := s.find(key, hash); e != nil {
			ttl, ok = s.now.until(e.deadline), true
		}
	})
	return ttl, ok
}

// SetTTL makes key expire ttl from now, and reports whether it held a live
// entry. A ttl of zero or less expires it at once. Recency does not change.
func (c *Cache[K, V]) SetTTL(key K, ttl time.Duration) (ok bool) {
	hash, called := c.config.hash(key), c.config.clock.now()
	c.ask(func(s *store[K, V]) { ok = s.setTTL(key, hash, called, ttl) })
	return ok
}

// Len returns the number of live entries.
func (c *Cache[K, V]) Len() int {
	_, live := c.sweep()
	return live
}

// RemoveExpired removes the expired entries that are still held, and returns
// how many it removed. The cache removes each entry at its deadline by itself,
// so that is usually none.
func (c *Cache[K, V]) RemoveExpired() int {
	removed, _ := c.sweep()
	return removed
}

// sweep removes expired entries a slice to a message, so that other callers are
// served in between, until the entries held are exactly the live ones.
func (c *Cache[K, V]) sweep() (removed, live int) {
	more := true
	slice := func(s *store[K, V]) {
		removed += s.expire(expirySlice)
		live, more = s.len(), s.due()
	}
	for more {
		if !c.ask(slice) {
			return removed, 0
		}
	}
	return removed, live
}

// Clear removes every entry.
func (c *Cache[K, V]) Clear() { c.ask((*store[K, V]).clear) }

// Resize sets the capacity, and evicts what no longer fits, all in one step.
// Zero is unbounded.
func (c *Cache[K, V]) Resize(capacity int) error {
	if capacity < 0 {
		return negative("Capacity", capacity)
	}
	if !c.ask(func(s *store[K, V]) { s.resize(capacity) }) {
		return ErrClosed
	}
	return nil
}

// Close stops the cache and drops its entries. When it returns, every goroutine
// of the cache has ended. Afterwards reads miss and writes return [ErrClosed].
// It may be called at any time and more than once, and always returns nil.
//
// Close cancels the context of each loader and waits for it, and waits until
// OnRemove has had its backlog. So those two close the cache with "go c.Close()".
//
// A cache that is dropped without Close is stopped by the garbage collector,
// unless a function in its Options or one of its entries refers to it.
func (c *Cache[K, V]) Close() error {
	c.cleanup.Stop()
	c.owner.stop()
	return nil
}

// call sends m and waits for the reply. It reports false if the cache is closed.
func (c *Cache[K, V]) call(m *message[K, V]) (result[V], bool) {
	r, sent := c.mailbox.call(m)
	runtime.KeepAlive(c) // or the collector could close the cache during its last call
	return r, sent
}

// ask runs task on the owner and waits for it. It reports false, and task has
// not run, if the cache is closed.
func (c *Cache[K, V]) ask(task func(*store[K, V])) bool {
	_, sent := c.call(&message[K, V]{op: opTask, task: task})
	return sent
}
