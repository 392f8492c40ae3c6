package actorcache

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/actorcache/actorcache/internal/evict"
	"github.com/actorcache/actorcache/internal/snapshot"
)

// Save writes the live entries, as they are at one instant, for [Cache.Restore].
// The owner only copies them; the encoding and the writing are done by the caller.
//
// Keys and values are encoded with [encoding/gob]. One that would not come back
// as it is, such as a struct with data in an unexported field, is an error. After
// any error, what was written is not a snapshot, so write to a temporary file
// and rename it.
func (c *Cache[K, V]) Save(w io.Writer) error {
	var size, termsSize uint32
	c.ask(func(s *store[K, V]) { size, termsSize = s.entries.Len(), s.terms.Len() })
	entries, extras := reserve[entry[K, V]](size), reserve[terms](termsSize)
	recency := evict.Recency{Marks: reserve[uint64](size)}
	var now instant
	var wall time.Time
	if !c.ask(func(s *store[K, V]) {
		wall, now = time.Now(), s.clock.now()
		entries, extras = s.entries.AppendTo(entries), s.terms.AppendTo(extras)
		s.policy.Record(&recency)
	}) {
		return ErrClosed
	}
	err := snapshot.Write(w, wall, func(yield func(snapshot.Record[K, V]) bool) {
		for _, id := range recency.IDs() {
			e := &entries[id]
			r := snapshot.Record[K, V]{Key: e.key, Value: e.value, Left: now.until(e.deadline)}
			r.TTL = r.Left
			if c.config.Sliding {
				r.TTL = extras[id].ttl
			}
			if c.config.RefreshAfter > 0 {
				r.Age = extras[id].written.until(now)
			}
			if r.Left > 0 && !yield(r) {
				return
			}
		}
	})
	if err != nil {
		return fmt.Errorf("actorcache: save: %w", err)
	}
	return nil
}

// reserve returns room for a little over n elements. It writes to the memory, so
// that the page faults, like the allocation, delay the caller and not the owner.
func reserve[T any](n uint32) []T {
	room := make([]T, n+n/16+16)
	for part := range slices.Chunk(room, 4096) { // a long clear cannot be preempted
		clear(part)
	}
	return room[:0]
}

// Restore reads r to its end, and puts the entries that [Cache.Save] wrote there,
// in one step and in their order of recency. Other keys stay as they are.
//
// The wall time since the Save counts against TTLs. If the entries do not all
// fit, the most recent are kept, and one that alone exceeds MaxWeight is left out.
// A cut, damaged, foreign or newer snapshot gets an error that says so, and
// restores nothing.
func (c *Cache[K, V]) Restore(r io.Reader) error {
	savedAt, records, err := snapshot.Read[K, V](r)
	if err != nil {
		return fmt.Errorf("actorcache: restore: %w", err)
	}
	// If the wall clock has gone back, no TTL grows.
	now, elapsed := c.config.clock.now(), max(time.Since(savedAt), 0)
	var items []restored[K, V]
	for _, r := range records {
		if r.Left != Forever {
			if r.Left -= elapsed; r.Left <= 0 {
				continue
			}
		}
		weight, err := c.config.vet(r.Key, r.Value)
		if errors.Is(err, ErrTooHeavy) {
			continue
		}
		if err != nil {
			return err
		}
		// An age beyond RefreshAfter makes no difference, and could overflow.
		age := min(instant(r.Age).add(elapsed), instant(c.config.RefreshAfter))
		items = append(items, restored[K, V]{
			entry[K, V]{r.Key, r.Value, now.add(r.Left), c.config.hash(r.Key)},
			terms{r.TTL, weight, now - age},
		})
	}
	if !c.ask(func(s *store[K, V]) { s.restore(items) }) {
		return ErrClosed
	}
	return nil
}

type restored[K comparable, V any] struct {
	entry[K, V]
	terms
}

// restore puts as many of the last items as fit.
func (s *store[K, V]) restore(items []restored[K, V]) {
	first, room := len(items), s.MaxWeight
	for first > 0 && (s.capacity == 0 || len(items)-first < s.capacity) && items[first-1].weight <= room {
		first--
		room -= items[first].weight
	}
	for _, item := range items[first:] {
		s.put(item.entry, item.terms)
	}
}
