package actorcache

// Runs on the caller. The functions given to ask and write run on the owner.

import (
	"iter"
	"slices"

	"github.com/actorcache/actorcache/internal/store/table"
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
		var batch []record[K, V]
		var cursor uint64
		fetch := func(a *actor[K, V]) {
			batch = batch[:0]
			cursor = nextBatch(a.store, cursor, scanBatch, func(e *entry[K, V]) { batch = append(batch, recordOf(e)) })
		}
		for cursor < table.End && c.ask(fetch) {
			for _, r := range batch {
				live := true
				if r.deadline != never && r.deadline <= c.config.clock.now() {
					// The loop has outlasted this copy. The key may have been renewed.
					r.value, live = c.Peek(r.key)
				}
				if live && !yield(r.key, r.value) {
					return
				}
			}
		}
	}
}

// nextBatch visits about n live entries from cursor on, and returns the next cursor.
func nextBatch[K comparable, V any](s *store[K, V], cursor uint64, n int, visit func(*entry[K, V])) uint64 {
	next := s.table.Advance(cursor, n)
	s.table.Range(cursor, next, func(e *entry[K, V]) {
		if !s.expired(e) {
			visit(e)
		}
	})
	return next
}

// RemoveFunc removes the entries for which match returns true, and returns how
// many it removed. OnRemove hears of them as [Removed].
//
// match runs on the caller, so it delays nobody, and may use the cache. Like All,
// RemoveFunc works in batches, and may pass over a key that is added meanwhile. If
// a key is written between its match and its removal, match sees the new value too.
// A key that matches eight times in that way is removed whatever it then holds.
//
// What a load will bring cannot be matched yet, so RemoveFunc wins over every load
// that is in flight when it starts, as Clear does.
func (c *Cache[K, V]) RemoveFunc(match func(K, V) bool) (removed int) {
	var endLoan func()
	if !c.ask(func(a *actor[K, V]) { a.flights.overtakeAll(); endLoan = a.store.lend() }) {
		return 0
	}
	defer endLoan()

	var batch []*entry[K, V]
	var cursor uint64
	var round int
	fetch := func(a *actor[K, V]) {
		cursor = nextBatch(a.store, cursor, scanBatch, func(e *entry[K, V]) { batch = append(batch, e) })
	}
	// removeBatch leaves in batch the entries that have replaced those it was given.
	removeBatch := func(a *actor[K, V]) {
		a.store.table.Begin()
		defer a.store.table.End()
		newer := batch[:0]
		for _, matched := range batch {
			if e := a.store.find(matched.Key, matched.Hash()); e != nil && e != matched && round < maxMatches {
				newer = append(newer, e)
			} else if a.remove(matched.Key, matched.Hash()) {
				removed++
			}
		}
		batch = newer
	}
	for cursor < table.End && c.ask(fetch) {
		for round = 1; len(batch) > 0; round++ {
			batch = slices.DeleteFunc(batch, func(e *entry[K, V]) bool { return !match(e.Key, e.Data.value) })
			if len(batch) > 0 && !c.write(removeBatch) {
				return removed
			}
		}
	}
	return removed
}
