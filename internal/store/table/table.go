// Package table is a hash table with one writer and any number of readers, none
// of whom ever waits. In the cache the owner writes, and callers may read.
//
// It differs from a Go map in five ways that the cache needs: it can be read
// while it is written, it holds no second copy of a key, it takes a hash that the
// caller has computed, it shrinks, and a cursor into it survives any change.
//
// It resizes by linear hashing (Litwin, 1980): one bucket is split, or two are
// merged, at a time. So no write stalls, and the load is the same at every size.
package table

import (
	"math/bits"
	"slices"
	"sync/atomic"
)

// The parts of Table.shape.
const (
	countMask = 1<<30 - 1 // the number of buckets
	closed    = 1 << 30
	changing  = 1 << 31 // between Begin and End
	revision  = 1 << 32 // the rest counts changes of shape, and Ends
)

// A page is 512 bytes: the most that the allocator stores without a header, which
// would push each bucket off its cache line.
type page[K comparable, T any] [pageSize]bucket[K, T]

const (
	pageSize   = 8
	minBuckets = pageSize
)

// A scan visits keys bucket by bucket. So the keys that its user keeps, or puts
// back, may be few and yet all in the same buckets. The table therefore stays, or
// grows back, as large as it has to for no bucket to be crowded.
const (
	crowded = 2 * slotCount // entries
	// maxResizes bounds the buckets that one write adds or removes.
	maxResizes = 256
)

// Table maps keys to entries. Read, Close and Closed are for anyone, and the
// other methods for the writer. The zero value is empty.
type Table[K comparable, T any] struct {
	_     [64]byte // what readers load has a cache line to itself
	shape atomic.Uint64
	pages atomic.Pointer[[]*page[K, T]]
	_     [64]byte

	len   int
	depth int    // Begins that have had no End
	peak  uint32 // the most buckets that it has had
}

// Len returns the number of entries.
func (t *Table[K, T]) Len() int { return t.len }

func (t *Table[K, T]) count() uint32 { return uint32(t.shape.Load() & countMask) }

// Home returns the number of hash's bucket, out of count.
func Home(hash, count uint32) uint32 {
	mask := uint32(1)<<bits.Len32(count-1) - 1
	// If the bucket has yet to be split, one bit less counts. This says so without
	// a branch, which the processor would guess wrong half of the time.
	unsplit := (count - 1 - hash&mask) >> 31
	return hash & (mask >> unsplit)
}

func (t *Table[K, T]) bucket(i uint32) *bucket[K, T] {
	return &(*t.pages.Load())[i/pageSize][i%pageSize]
}

// Read returns key's entry, or nil if it has none. It reports false if it cannot
// tell, because the writer is changing several keys or the table is closed. O(1).
func (t *Table[K, T]) Read(key K, hash uint32) (e *Entry[K, T], sure bool) {
	for {
		shape := t.shape.Load()
		if shape&(changing|closed) != 0 {
			return nil, false
		}
		// If the shape held, so did the key's bucket.
		e = t.find(key, hash, shape)
		if shape == t.shape.Load() {
			return e, true
		}
	}
}

// Find is Read for the writer, who is always sure.
func (t *Table[K, T]) Find(key K, hash uint32) *Entry[K, T] { return t.find(key, hash, t.shape.Load()) }

func (t *Table[K, T]) find(key K, hash uint32, shape uint64) *Entry[K, T] {
	i, pages := Home(hash, uint32(shape&countMask)), t.pages.Load()
	if pages == nil || uint(i/pageSize) >= uint(len(*pages)) {
		return nil // it is empty, or has shrunk under a reader
	}
	for b := &(*pages)[i/pageSize][i%pageSize]; b != nil; b = b.next.Load() {
		for m := matches(b.tags.Load(), hash); m != 0; m &= m - 1 {
			if e := b.slots[firstSlot(m)].Load(); e != nil && e.Key == key {
				return e
			}
		}
	}
	return nil
}

// Insert adds an entry whose key is not in the table. O(1).
func (t *Table[K, T]) Insert(e *Entry[K, T]) {
	t.len++
	if t.count() == 0 {
		t.pages.Store(&[]*page[K, T]{{}})
		t.reshape(minBuckets)
	} else if 2*uint64(t.len) > 7*uint64(t.count()) {
		t.split()
	}
	b := t.bucket(Home(e.Hash(), t.count()))
	b.insert(e)
	// Keys can only have been sorted by a table that held them, so the peak is enough.
	if b.next.Load() != nil && t.count() < t.peak && b.len() > crowded {
		for range min(maxResizes, t.peak-t.count(), uint32(b.len()-crowded)*slotCount) {
			t.split()
		}
	}
}

// Replace puts e in the place of old, which is in the table and has e's key. O(1).
func (t *Table[K, T]) Replace(old, e *Entry[K, T]) {
	t.bucket(Home(old.Hash(), t.count())).replace(old, e)
}

// Delete removes an entry that is in the table. O(1).
func (t *Table[K, T]) Delete(e *Entry[K, T]) {
	t.bucket(Home(e.Hash(), t.count())).replace(e, nil)
	t.len--
	for n := 0; n < maxResizes && t.canMerge(); n++ {
		t.merge()
	}
	if t.len == 0 && t.count() > minBuckets {
		t.Clear()
	}
}

func (t *Table[K, T]) canMerge() bool {
	count := t.count()
	return count > minBuckets && t.len < 2*int(count) &&
		t.bucket(count-1).len()+t.bucket(Parent(count-1)).len() <= crowded
}

// Clear removes every entry. O(1).
func (t *Table[K, T]) Clear() {
	t.Begin()
	t.reshape(0)
	t.pages.Store(nil)
	t.len = 0
	t.End()
}

// Begin starts a change of several keys, of which readers see all or nothing.
// Such changes may nest.
func (t *Table[K, T]) Begin() {
	t.depth++
	if t.depth == 1 {
		t.shape.Add(changing)
	}
}

// End ends the change that Begin started.
func (t *Table[K, T]) End() {
	t.depth--
	if t.depth == 0 {
		t.shape.Add(revision - changing)
	}
}

// Close makes every later Read unsure.
func (t *Table[K, T]) Close() { t.shape.Or(closed) }

// Closed reports whether Close has been called.
func (t *Table[K, T]) Closed() bool { return t.shape.Load()&closed != 0 }

func (t *Table[K, T]) reshape(count uint32) {
	t.shape.Add(revision + uint64(count) - uint64(t.count()))
}

// Parent returns the bucket that bucket i was split from.
func Parent(i uint32) uint32 { return i &^ (1 << (bits.Len32(i) - 1)) }

// split adds a bucket. Like merge it copies, then changes the shape, and only then
// deletes, so a reader finds each entry under whichever shape is current.
func (t *Table[K, T]) split() {
	added := t.count()
	if pages := *t.pages.Load(); int(added/pageSize) == len(pages) {
		grown := append(pages, new(page[K, T])) // readers do not look past their length
		t.pages.Store(&grown)
	}
	from, to := t.bucket(Parent(added)), t.bucket(added)
	from.each(func(e *Entry[K, T]) {
		if Home(e.Hash(), added+1) == added {
			to.insert(e)
		}
	})
	t.reshape(added + 1)
	t.peak = max(t.peak, added+1)
	to.each(func(e *Entry[K, T]) { from.replace(e, nil) })
	from.compact(t)
}

// merge removes the last bucket.
func (t *Table[K, T]) merge() {
	last := t.count() - 1
	from := t.bucket(last)
	from.each(t.bucket(Parent(last)).insert)
	t.reshape(last)
	from.each(func(e *Entry[K, T]) { from.replace(e, nil) })
	if pages, needed := *t.pages.Load(), int(last/pageSize)+1; needed <= len(pages)/2 {
		shrunk := slices.Clone(pages[:needed])
		t.pages.Store(&shrunk)
	}
}
