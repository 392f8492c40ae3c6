package actorcache

// Runs on the caller. The tasks that it sends run on the owner.

import (
	"iter"
	"slices"

	"github.com/actorcache/actorcache/internal/store"
)

const (
	// scanBatch is about how many entries an iteration fetches with one message.
	scanBatch = 256
	// maxMatches is how many values of one key RemoveFunc tries before it stops
	// asking, because a key that is written all the time could keep it for good.
	maxMatches = 8
)

// All iterates over the live entries, in no particular order, and changes no
// recency, TTL or counter.
//
// A key that lives from the start of the loop to its end is yielded exactly
// once, with a value that it held during the loop. A key that is added or removed
// meanwhile is yielded at most once. The loop body may use the cache, and delays
// nobody, because entries are fetched in small batches.
func (c *Cache[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for batch := range batches(c, c.rules.RecordOf) {
			for _, r := range batch {
				live := true
				if r.Deadline != store.Never && r.Deadline <= c.clock.Now() {
					// The loop has outlasted this copy. The key may have been renewed.
					r.Value, live = c.Peek(r.Key)
				}
				if live && !yield(r.Key, r.Value) {
					return
				}
			}
		}
	}
}

// Oldest iterates over up to n live entries, least recently used first, or over all of them if n is
// negative. It changes no recency, TTL or counter. With DirectReads or [Adaptive] the order is
// approximate, and need not be that of eviction.
//
// The entries are copied at one instant, when the loop starts, so the loop body may use the cache. That
// takes a time that follows n, not the size of the cache, and other callers wait for it. Only if many
// entries have just expired may it first wait, as Len does, until those are removed. To visit a large cache
// in any order, use [Cache.All].
func (c *Cache[K, V]) Oldest(n int) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		var r struct { // what escapes to the owner, in one allocation
			items []store.Item[K, V]
			ok    bool
		}
		task := func(s *store.Store[K, V]) { r.items, r.ok = s.Oldest(n) }
		if n < 0 || n > scanBatch {
			task = c.asLongWork(task)
		}
		for c.ask(task) && !r.ok {
			r.items = nil
			c.sweep() // what has expired is in the way
		}
		for _, item := range r.items {
			if !yield(item.Key, item.Value) {
				return
			}
		}
	}
}

// batches scans c, and yields what pick makes of the live entries, a message's worth
// at a time. pick runs on the owner. A batch is good until the next.
func batches[K comparable, V, T any](c *Cache[K, V], pick func(*store.Entry[K, V]) T) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		var batch []T
		var cursor uint64
		fetch := func(s *store.Store[K, V]) {
			batch = batch[:0]
			cursor = s.Scan(cursor, scanBatch, func(e *store.Entry[K, V]) { batch = append(batch, pick(e)) })
		}
		for more := true; more; {
			more = c.ask(fetch) && yield(batch) && cursor != 0
		}
	}
}

// RemoveFunc removes the entries for which match returns true, and returns how
// many it removed. OnRemove hears of them as [Removed].
//
// match runs on the caller, so it delays nobody, and may use the cache. Like All,
// RemoveFunc works in batches, and may pass over a key that is added meanwhile. If
// a key is written between its match and its removal, match sees the new value too.
// A key that matches eight times in that way is removed whatever it then holds.
//
// A load of any key that is running when RemoveFunc starts still returns its value to its
// callers, but that value is not stored, since match cannot have seen it. So frequent calls
// keep slow loads from ever being stored. [Cache.RemoveKeysFunc] does not.
func (c *Cache[K, V]) RemoveFunc(match func(K, V) bool) (removed int) {
	if !c.ask(func(s *store.Store[K, V]) {
		c.loads.OvertakeAll()
		s.Lend()
	}) {
		return 0
	}
	defer c.owner.store.EndLend()
	for batch := range batches(c, func(e *store.Entry[K, V]) *store.Entry[K, V] { return e }) {
		for round := 1; len(batch) > 0; round++ {
			batch = slices.DeleteFunc(batch, func(e *store.Entry[K, V]) bool { return !match(e.Key, e.Data.Value) })
			// What has replaced a match comes back, for the next round.
			var newer []*store.Entry[K, V]
			c.removeEach(len(batch), func(s *store.Store[K, V], i int) {
				key, hash := batch[i].Key, batch[i].Hash()
				if e := s.Find(key, hash); e != nil && e != batch[i] && round < maxMatches {
					newer = append(newer, e)
				} else if s.Remove(key, hash) {
					removed++
				}
			})
			batch = newer
		}
	}
	return removed
}

// RemoveKeysFunc is like [Cache.RemoveFunc], but matches by key alone. match also sees the
// keys that are loading, and may see a key twice. Only the running loads of keys that match
// are kept from storing their values.
func (c *Cache[K, V]) RemoveKeysFunc(match func(K) bool) (removed int) {
	spared := func(key K) bool { return !match(key) }
	// The loads come first. One that lands before it is overtaken is found by the scan.
	var loading []K
	c.ask(func(*store.Store[K, V]) { loading = c.loads.Keys() })
	for keys := range slices.Chunk(slices.DeleteFunc(loading, spared), scanBatch) {
		c.ask(func(*store.Store[K, V]) {
			for _, key := range keys {
				c.loads.Overtake(key, store.Removed)
			}
		})
	}
	for keys := range batches(c, func(e *store.Entry[K, V]) K { return e.Key }) {
		keys = slices.DeleteFunc(keys, spared)
		c.removeEach(len(keys), func(s *store.Store[K, V], i int) {
			if s.Remove(keys[i], s.Hash(keys[i])) {
				removed++
			}
		})
	}
	return removed
}

// removeEach runs remove for 0 to n-1 on the owner, in one step.
func (c *Cache[K, V]) removeEach(n int, remove func(s *store.Store[K, V], i int)) {
	if n == 0 {
		return
	}
	c.writeAll(func(s *store.Store[K, V]) {
		s.Table().Begin()
		defer s.Table().End()
		for i := range n {
			remove(s, i)
		}
	})
}
