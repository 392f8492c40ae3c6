package actorcache

// Entries are made by callers or the owner, and read by both.

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/store/table"
)

// An entry is one value under one key. Once a goroutine other than the owner can
// hold it, a write makes a new entry, and leaves the old one as it is. So whoever
// holds an entry can read it without asking. Only a Sliding cache's deadlines
// change, and those atomically.
type entry[K comparable, V any] = table.Entry[K, content[V]]

type content[V any] struct {
	deadline deadline
	terms    *terms // nil unless lifetimes.keepsTerms
	value    V
}

// The marks of an entry, under Options.DirectReads.
const (
	used = table.MarkA // it has had a hit that the policy has not heard of
	sent = table.MarkB // its Put is in the mailbox, and need not wait
)

// terms is what only some options need to know about an entry.
type terms struct {
	ttl     time.Duration
	weight  int64
	written instant
}

// A record is what an entry is made from, or a copy of one.
type record[K comparable, V any] struct {
	key      K
	value    V
	hash     uint32
	deadline instant
	terms
}

func newEntry[K comparable, V any](r *record[K, V], withTerms bool) (e *entry[K, V]) {
	if withTerms {
		both := new(struct { // one allocation
			entry entry[K, V]
			terms terms
		})
		e, both.entry.Data.terms = &both.entry, &both.terms
	} else {
		e = new(entry[K, V])
	}
	r.fill(e)
	return e
}

// fill copies r to an entry that nobody else can see.
func (r *record[K, V]) fill(e *entry[K, V]) {
	e.SetKey(r.key, r.hash)
	e.Data.value, e.Data.deadline = r.value, deadline(r.deadline)
	if e.Data.terms != nil {
		*e.Data.terms = r.terms
	}
}

func recordOf[K comparable, V any](e *entry[K, V]) record[K, V] {
	r := record[K, V]{key: e.Key, value: e.Data.value, hash: e.Hash(), deadline: e.Data.deadline.get()}
	if e.Data.terms != nil {
		r.terms = *e.Data.terms
	}
	return r
}

func (c *content[V]) weight() uint64 {
	if c.terms == nil {
		return 0
	}
	return uint64(c.terms.weight)
}

// A deadline is an instant that direct readers may move on. The owner can hold it
// still, by its sign bit, so that no hit slips in between a look and what the
// owner does about it. Nobody waits for the hold: a reader asks the owner instead.
//
// It is a plain int64 so that a new entry needs no atomic store.
type deadline int64

const held = math.MinInt64

func (d *deadline) load() instant { return instant(atomic.LoadInt64((*int64)(d))) }
func (d *deadline) get() instant  { return d.load() &^ held }
func (d *deadline) hold() instant { return instant(atomic.OrInt64((*int64)(d), held)) &^ held }
func (d *deadline) release()      { atomic.AndInt64((*int64)(d), ^held) }

// slide moves the deadline on to at least to. A reader is refused if it is held.
func (d *deadline) slide(to instant, byOwner bool) bool {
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
