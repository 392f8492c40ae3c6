package actorcache

import (
	"iter"

	"github.com/actorcache/actorcache/internal/index"
)

// scanBatch is about how many entries an iteration fetches with one message.
const scanBatch = 256

// All iterates over the live entries, in no particular order, and changes no
// recency, TTL or counter.
//
// A key that lives from the start of the loop to its end is yielded exactly
// once, with a value that it held during the loop. A key that is added or removed
// meanwhile is yielded at most once. The loop body may use the cache, and delays
// nobody, because entries are fetched in small batches.
func (c *Cache[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		var batch []entry[K, V]
		var cursor uint64
		fetch := func(s *store[K, V]) {
			next := s.index.Advance(cursor, scanBatch)
			batch, cursor = s.appendLive(batch[:0], cursor, next), next
		}
		for cursor < index.End && c.ask(fetch) {
			for _, e := range batch {
				live := true
				if e.deadline != never && e.deadline <= c.config.clock.now() {
					// The loop has outlasted this copy. The key may have been renewed.
					e.value, live = c.Peek(e.key)
				}
				if live && !yield(e.key, e.value) {
					return
				}
			}
		}
	}
}

// appendLive appends to batch the live entries with from <= hash < to.
func (s *store[K, V]) appendLive(batch []entry[K, V], from, to uint64) []entry[K, V] {
	for id := range s.index.Range(from, to) {
		if e := s.entries.At(id); e.deadline > s.now {
			batch = append(batch, *e)
		}
	}
	return batch
}
