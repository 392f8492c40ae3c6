package store

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/store/table"
)

// An Entry is one value under one key. Once a goroutine other than the owner can
// hold it, a write makes a new entry, and leaves the old one as it is. So whoever
// holds an entry can read it without asking. Only a sliding deadline and the time of
// a refresh change, and those atomically.
type Entry[K comparable, V any] = table.Entry[K, Content[V]]

// Content is what an entry holds beside its key.
type Content[V any] struct {
	_        aligned
	Deadline Deadline
	Metadata *Metadata // nil unless some setting needs them
	Value    V
}

// aligned takes no room, and puts the next field on a multiple of 8 bytes. A plain int64
// that is used atomically needs that, and 32-bit systems do not give it otherwise.
type aligned [0]atomic.Int64

// Used marks an entry that has had a hit that the policy has not heard of.
const Used = table.UsedMark

// Metadata is what a value was written with.
type Metadata struct {
	TTL     time.Duration
	Weight  int64
	Written Instant
}

// A Record is what an entry is made from, or a copy of one.
type Record[K comparable, V any] struct {
	Key      K
	Value    V
	Hash     uint32
	Deadline Instant
	Metadata
	Refresh RefreshTime
}

// NewEntry returns an entry that holds r. It takes one allocation.
func (rules *Rules[K, V]) NewEntry(r *Record[K, V]) *Entry[K, V] {
	var e *Entry[K, V]
	switch {
	case !rules.keepsMetadata:
		e = new(Entry[K, V])
	case rules.Refreshes():
		both := new(struct {
			entry    Entry[K, V]
			metadata refreshMetadata
		})
		e = &both.entry
		e.Data.Metadata = &both.metadata.Metadata
	default:
		both := new(struct {
			entry    Entry[K, V]
			metadata Metadata
		})
		e = &both.entry
		e.Data.Metadata = &both.metadata
	}
	rules.fill(e, r)
	return e
}

// fill copies r to an entry that nobody else can see.
func (rules *Rules[K, V]) fill(e *Entry[K, V], r *Record[K, V]) {
	e.SetKey(r.Key, r.Hash)
	e.Data.Value = r.Value
	e.Data.Deadline = Deadline(r.Deadline)
	if e.Data.Metadata != nil {
		*e.Data.Metadata = r.Metadata
		if rules.Refreshes() {
			*e.Data.Metadata.refresh() = r.Refresh
		}
	}
}

// RecordOf returns a copy of e.
func (rules *Rules[K, V]) RecordOf(e *Entry[K, V]) Record[K, V] {
	r := Record[K, V]{Key: e.Key, Value: e.Data.Value, Hash: e.Hash(), Deadline: e.Data.Deadline.Get()}
	if m := e.Data.Metadata; m != nil {
		r.Metadata = *m
		if rules.Refreshes() {
			r.Refresh = m.refresh().load()
		}
	}
	return r
}

func (c *Content[V]) weight() uint64 {
	if c.Metadata == nil {
		return 0
	}
	return uint64(c.Metadata.Weight)
}

// A Deadline is an Instant that other goroutines may move on. The owner can hold it
// still, by its sign bit, so that no hit slips in between a look and what the owner
// does about it. Nobody waits for the hold: a reader asks the owner instead.
//
// It is a plain int64 so that a new entry needs no atomic store.
type Deadline int64

const held = math.MinInt64

// Get returns the instant.
func (d *Deadline) Get() Instant { return d.load() &^ held }

func (d *Deadline) load() Instant { return Instant(atomic.LoadInt64((*int64)(d))) }
func (d *Deadline) isHeld() bool  { return d.load() < 0 }
func (d *Deadline) hold() Instant { return Instant(atomic.OrInt64((*int64)(d), held)) &^ held }
func (d *Deadline) release()      { atomic.AndInt64((*int64)(d), ^held) }

// Slide moves the deadline on to at least to. It reports false if that is held.
func (d *Deadline) Slide(to Instant) bool { return d.slide(to, false) }

func (d *Deadline) slide(to Instant, byOwner bool) bool {
	for {
		old := d.load()
		if old&held != 0 && !byOwner {
			return false
		}
		// This fails only if another reader has just moved it.
		if old&^held >= to || atomic.CompareAndSwapInt64((*int64)(d), int64(old), int64(to|old&held)) {
			return true
		}
	}
}
