package actorcache

// Runs on the caller. The functions given to ask and write run on the owner.

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/actorcache/actorcache/internal/snapshot"
	"github.com/actorcache/actorcache/internal/store/evict"
)

// Save writes the live entries, as they are at one instant, for [Cache.Restore].
// The owner only lists them; the encoding and the writing are done by the caller.
//
// Keys are encoded with [encoding/gob], and so are values unless there is an
// Options.Codec. Save checks that each comes back equal, with the same dynamic
// type. If one does not, the error names its key and the way out. After any error,
// what was written is not a snapshot, so write to a temporary file and rename it.
func (c *Cache[K, V]) Save(w io.Writer) error {
	var size uint32
	c.ask(func(a *actor[K, V]) { size = a.store.entries.Len() })
	entries, recency := reserve[*entry[K, V]](size), evict.Recency{Marks: reserve[uint64](size)}
	var deadlines []instant // of a Sliding cache, where they change
	if c.config.sliding {
		deadlines = reserve[instant](size)
	}
	var now instant
	var wall time.Time
	var endLoan func()
	if !c.ask(func(a *actor[K, V]) {
		wall, now, endLoan = time.Now(), a.config.clock.now(), a.store.lend()
		entries = a.store.entries.AppendTo(entries)
		a.store.policy.Record(&recency)
		if a.store.sliding {
			for _, e := range entries {
				deadlines = append(deadlines, e.Data.deadline.get())
			}
		}
	}) {
		return ErrClosed
	}
	defer endLoan()
	err := snapshot.Write(w, wall, c.config.Codec, func(yield func(snapshot.Record[K, V]) bool) {
		for _, id := range recency.IDs() {
			r := recordOf(entries[id])
			entries[id] = nil // if it has left the cache, its memory can go now
			if c.config.sliding {
				r.deadline = deadlines[id]
			}
			if r.deadline > now && !yield(c.config.toSaved(&r, now)) {
				return
			}
		}
	})
	if err != nil {
		return fmt.Errorf("actorcache: save: %w", err)
	}
	return nil
}

func (c *config[K, V]) toSaved(r *record[K, V], now instant) snapshot.Record[K, V] {
	left := c.left(now, r.deadline, &r.terms)
	saved := snapshot.Record[K, V]{Key: r.key, Value: r.value, Left: left, TTL: left}
	if c.sliding || c.keepsAge {
		saved.TTL = r.ttl
	}
	if c.keepsAge {
		saved.Age = r.written.until(now)
	}
	return saved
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
// The wall time since the Save counts against TTLs, MaxAge and the time to a
// refresh. If the entries do not all fit, the most recent are kept, and one that
// alone exceeds MaxWeight is left out. It needs memory only for those that it
// keeps. A cut, damaged, foreign or newer snapshot gets an error that says so, and
// restores nothing.
func (c *Cache[K, V]) Restore(r io.Reader) error {
	var kept latest[K, V]
	if !c.ask(func(a *actor[K, V]) { kept.maxLen, kept.maxWeight = a.store.maxLen(), a.store.maxWeight }) {
		return ErrClosed
	}
	var now instant
	var elapsed time.Duration
	started := func(savedAt time.Time) {
		// If the wall clock has gone back, no TTL grows.
		now, elapsed = c.config.clock.now(), max(time.Since(savedAt), 0)
	}
	err := snapshot.Read(r, c.config.Codec, started, func(saved *snapshot.Record[K, V]) (err error) {
		r := c.config.fromSaved(saved, now, elapsed)
		if r.deadline > now {
			if r.weight, err = c.config.weigh(r.key, r.value); err == nil {
				kept.add(newEntry(&r, c.config.keepsTerms))
			}
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("actorcache: restore: %w", err)
	}
	if !c.write(func(a *actor[K, V]) { a.restore(kept.entries) }) {
		return ErrClosed
	}
	return nil
}

func (c *config[K, V]) fromSaved(saved *snapshot.Record[K, V], now instant, elapsed time.Duration) record[K, V] {
	left := saved.Left
	if left != Forever {
		left -= elapsed
	}
	age := min(instant(saved.Age).add(elapsed), never/2) // any more could overflow
	t := terms{ttl: saved.TTL, written: now - age}
	return record[K, V]{saved.Key, saved.Value, c.hash(saved.Key), min(now.add(left), t.written.add(c.maxAge)), t}
}

// latest keeps as many of the last entries that it was given as fit its bounds.
type latest[K comparable, V any] struct {
	entries   []*entry[K, V]
	weight    uint64
	maxLen    int
	maxWeight int64
}

func (l *latest[K, V]) add(e *entry[K, V]) {
	if e.Data.weight() > uint64(l.maxWeight) {
		return
	}
	l.entries, l.weight = append(l.entries, e), l.weight+e.Data.weight()
	for len(l.entries) > l.maxLen || l.weight > uint64(l.maxWeight) {
		l.weight -= l.entries[0].Data.weight()
		l.entries[0], l.entries = nil, l.entries[1:]
	}
}

func (a *actor[K, V]) restore(entries []*entry[K, V]) {
	s := a.store
	s.table.Begin()
	defer s.table.End()
	// Time has passed while the file was read, and a bound may have changed.
	kept := latest[K, V]{entries: entries[:0], maxLen: s.maxLen(), maxWeight: s.maxWeight}
	for _, e := range entries {
		if !s.expired(e) {
			kept.add(e)
		}
	}
	for _, e := range kept.entries {
		a.flights.overtake(e.Key, e.Hash(), Replaced)
		s.putEntry(e)
	}
}
