package actorcache

// Run and Observe start on the caller. The rest runs on the owner. Only this
// module's server uses them; internal/inside says why.

import (
	"time"

	"github.com/actorcache/actorcache/internal/inside"
	"github.com/actorcache/actorcache/internal/store/table"
)

func init() {
	inside.Opener = func(cache any) any { return cache.(interface{ opened() any }).opened() }
}

func (c *Cache[K, V]) opened() any { return &opened[K, V]{cache: c, a: c.owner} }

type opened[K comparable, V any] struct {
	cache *Cache[K, V]
	a     *actor[K, V]
	// last is the entry of the latest write, which eviction spares.
	last *entry[K, V]
}

func (o *opened[K, V]) Run(f func(inside.Store[K, V])) error {
	var caught *panicError
	if !o.cache.write(func(a *actor[K, V]) {
		a.store.now = a.config.clock.now()
		caught = catch(func() { f(o) })
		if o.last != nil && a.store.table.Find(o.last.Key, o.last.Hash()) != o.last {
			o.last = nil
		}
		a.store.trim(o.last)
		o.last = nil
	}) {
		return ErrClosed
	}
	if caught != nil {
		caught.rethrow()
	}
	return nil
}

func (o *opened[K, V]) Observe(left func(K, V, time.Duration)) {
	o.cache.ask(func(a *actor[K, V]) { a.courier, a.store.keepsDepartures = &courier[K, V]{atOnce: left}, true })
}

// report comes after each step, since even a lookup may remove what has expired.
func (o *opened[K, V]) report() {
	if len(o.a.store.departures) > 0 {
		o.a.courier.collect(o.a.store)
	}
}

func (o *opened[K, V]) find(key K) *entry[K, V] {
	defer o.report()
	return o.a.store.find(key, o.a.config.hash(key))
}

func (o *opened[K, V]) Get(key K) (V, bool) {
	defer o.report()
	return o.a.store.get(key, o.a.config.hash(key))
}

func (o *opened[K, V]) Peek(key K) (value V, ok bool) {
	if e := o.find(key); e != nil {
		return e.Data.value, true
	}
	return value, false
}

func (o *opened[K, V]) Touch(key K) (value V, ok bool) {
	if e := o.find(key); e != nil {
		o.a.store.policy.Touch(e.ID)
		return e.Data.value, true
	}
	return value, false
}

func (o *opened[K, V]) TTL(key K) (time.Duration, bool) {
	if e := o.find(key); e != nil {
		return o.a.store.now.until(e.Data.deadline.get()), true
	}
	return 0, false
}

func (o *opened[K, V]) PutTTL(key K, value V, ttl time.Duration) error {
	defer o.report()
	s, c := o.a.store, o.a.config
	weight, err := c.vet(key, value, s.maxWeight)
	if err == nil {
		o.last = s.write(&record[K, V]{key, value, c.hash(key), s.now.add(ttl), terms{ttl, weight, s.now}})
	}
	return err
}

func (o *opened[K, V]) Remove(key K) bool {
	defer o.report()
	return o.a.store.remove(key, o.a.config.hash(key))
}

func (o *opened[K, V]) Len() int {
	for o.a.store.expire(expirySlice) > 0 {
		o.report()
	}
	return o.a.store.len()
}

func (o *opened[K, V]) Clear() { o.a.store.reset() }

func (o *opened[K, V]) Scan(cursor uint64, count int) (keys []K, next uint64) {
	next = nextBatch(o.a.store, cursor, count, func(e *entry[K, V]) { keys = append(keys, e.Key) })
	return keys, next % table.End
}

func (o *opened[K, V]) Now() time.Duration { return time.Duration(o.a.store.now) }
