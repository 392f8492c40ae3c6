package actorcache

// Runs on the caller. The tasks that it sends run on the owner.

import (
	"fmt"
	"io"
	"time"

	"github.com/actorcache/actorcache/internal/snapshot"
	"github.com/actorcache/actorcache/internal/store"
)

// Save writes the live entries, as they are at one instant, for [Cache.Restore].
// The owner only lists them; the encoding and the writing are done by the caller.
//
// Keys are encoded with [encoding/gob], and so are values unless there is an
// Options.Codec. Save checks that each comes back equal, with the same dynamic
// type. If one does not, the error names its key and the way out. After any error,
// what was written is not a snapshot, so write to a temporary file and rename it.
func (c *Cache[K, V]) Save(w io.Writer) error {
	var size int
	c.ask(func(s *store.Store[K, V]) { size = s.Len() })
	listing := c.rules.NewListing(size)
	var now store.Instant
	var wall time.Time
	if !c.ask(c.asLongWork(func(s *store.Store[K, V]) {
		now, wall = c.clock.WithDate()
		s.Lend()
		s.List(listing)
	})) {
		return ErrClosed
	}
	defer c.owner.store.EndLend()
	err := snapshot.Write(w, wall, c.codec, func(yield func(snapshot.Record[K, V]) bool) {
		for r := range listing.Drain() {
			if r.Deadline > now && !yield(c.toSaved(&r, now)) {
				return
			}
		}
	})
	if err != nil {
		return fmt.Errorf("actorcache: save: %w", err)
	}
	return nil
}

func (c *Cache[K, V]) toSaved(r *store.Record[K, V], now store.Instant) snapshot.Record[K, V] {
	left := c.rules.Left(now, r.Deadline, &r.Metadata)
	saved := snapshot.Record[K, V]{Key: r.Key, Value: r.Value, Left: left, TTL: left}
	if c.rules.Sliding || c.rules.KeepsAge() {
		saved.TTL = r.TTL
	}
	if c.rules.KeepsAge() {
		saved.Age = max(r.Written.Until(now), 0) // Options.Now may have gone back
	}
	return saved
}

// Restore reads r to its end, and puts the entries that [Cache.Save] wrote there,
// in one step and in their order of recency. Other keys stay as they are.
//
// The wall time since the Save counts against TTLs, MaxAge and the time to a
// refresh. If the entries do not all fit, the most recent are kept, and one that
// alone exceeds MaxWeight is left out. It needs memory only for those that it
// keeps. A cut, damaged, foreign or newer snapshot gets an error that says so, and
// restores nothing. So does one whose keys would lose a field, or whose values share
// no field with the cache's.
func (c *Cache[K, V]) Restore(r io.Reader) error {
	var kept *store.Batch[K, V]
	if !c.ask(func(s *store.Store[K, V]) { kept = s.NewBatch() }) {
		return ErrClosed
	}
	var now store.Instant
	var elapsed time.Duration
	started := func(savedAt time.Time) {
		var wall time.Time
		now, wall = c.clock.WithDate()
		elapsed = max(wall.Sub(savedAt), 0) // if the wall clock has gone back, no TTL grows
	}
	err := snapshot.Read(r, c.codec, started, func(saved *snapshot.Record[K, V]) (err error) {
		r := c.fromSaved(saved, now, elapsed)
		if r.Deadline <= now {
			return nil
		}
		if r.Weight, err = c.rules.Weigh(r.Key, r.Value); err != nil {
			return err
		}
		r.Refresh = c.rules.RefreshTimeOf(r.Key, r.Value, r.Written)
		kept.Add(c.rules.NewEntry(&r))
		return nil
	})
	if err != nil {
		return fmt.Errorf("actorcache: restore: %w", err)
	}
	return closedUnless(c.writeAll(func(s *store.Store[K, V]) { s.PutBatch(kept) }))
}

func (c *Cache[K, V]) fromSaved(saved *snapshot.Record[K, V], now store.Instant, elapsed time.Duration) store.Record[K, V] {
	left := saved.Left
	if left != Forever {
		left -= elapsed
	}
	age := min(store.Instant(saved.Age).Add(elapsed), store.Never/2) // any more could overflow
	metadata := store.Metadata{TTL: saved.TTL, Written: now - age}
	deadline := min(now.Add(left), metadata.Written.Add(c.rules.MaxAge))
	return store.Record[K, V]{Key: saved.Key, Value: saved.Value, Hash: c.rules.Hash(saved.Key), Deadline: deadline, Metadata: metadata}
}
