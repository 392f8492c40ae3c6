// Package view provides a hash table with one writer and any number of readers,
// none of whom ever waits.
//
// Readers follow atomic pointers to immutable entries. The writer changes an
// entry by pointing at a new one, and resizes a shard by pointing at a copy.
package view

import "sync/atomic"

const (
	shardCount = 256 // a resize copies one shard, which keeps it short
	minSlots   = 8

	changing = 1       // the version is odd between Begin and End
	closed   = 1 << 63 // in the version, for good
)

// An Entry must not be changed once it is in a table.
type Entry[K comparable, V any] struct {
	Key                 K
	Value               V
	Deadline, RefreshAt int64
	used                atomic.Bool
}

// MarkUsed notes a hit. It looks before it writes, so that the readers of a hot
// entry do not fight over its cache line.
func (e *Entry[K, V]) MarkUsed() {
	if !e.used.Load() {
		e.used.Store(true)
	}
}

// Table maps keys to entries. Read and Close are for anyone, and the other
// methods for the writer. The zero value is empty.
type Table[K comparable, V any] struct {
	version atomic.Uint64
	shards  [shardCount]atomic.Pointer[[]slot[K, V]]
	counts  [shardCount]struct{ live, tagged int }
}

// A slot with no tag ends a probe. A slot whose entry was deleted keeps its tag,
// because a reader may be on its way to a slot beyond it.
type slot[K comparable, V any] struct {
	tag   atomic.Uint32 // the hash, with its lowest bit set
	entry atomic.Pointer[Entry[K, V]]
}

// Read returns key's entry, or nil if it has none. It reports false if it cannot
// tell, because the writer was changing several keys or the table is closed.
func (t *Table[K, V]) Read(key K, hash uint32) (e *Entry[K, V], sure bool) {
	version := t.version.Load()
	_, e = t.find(key, hash)
	return e, version&(changing|closed) == 0 && version == t.version.Load()
}

// find probes from the slot that the hash's upper bits choose. A shard is at
// most 3/4 tagged, so it ends.
func (t *Table[K, V]) find(key K, hash uint32) (*slot[K, V], *Entry[K, V]) {
	shard := t.shards[shardOf(hash)].Load()
	if shard == nil {
		return nil, nil
	}
	for slots, i := *shard, hash>>1; ; i++ {
		s := &slots[i&uint32(len(slots)-1)]
		switch s.tag.Load() {
		case hash | 1:
			if e := s.entry.Load(); e != nil && e.Key == key {
				return s, e
			}
		case 0:
			return nil, nil
		}
	}
}

func shardOf(hash uint32) uint8 { return uint8(hash >> 24) }

// Begin starts a change of several keys, of which readers see all or nothing.
func (t *Table[K, V]) Begin() { t.version.Add(1) }

// End ends the change that Begin started.
func (t *Table[K, V]) End() { t.version.Add(1) }

// Close makes every later Read unsure.
func (t *Table[K, V]) Close() { t.version.Or(closed) }

// Set adds e, or replaces the entry with its key.
func (t *Table[K, V]) Set(e *Entry[K, V], hash uint32) {
	if s, _ := t.find(e.Key, hash); s != nil {
		s.entry.Store(e)
		return
	}
	n := shardOf(hash)
	count := &t.counts[n]
	if shard := t.shards[n].Load(); shard == nil || count.tagged >= len(*shard)*3/4 {
		t.rebuild(n)
	}
	count.live++
	if place(*t.shards[n].Load(), e, hash|1) {
		count.tagged++
	}
}

// place puts e in the first free slot, and reports whether that had no tag.
func place[K comparable, V any](slots []slot[K, V], e *Entry[K, V], tag uint32) (fresh bool) {
	for i := tag >> 1; ; i++ {
		if s := &slots[i&uint32(len(slots)-1)]; s.entry.Load() == nil {
			fresh = s.tag.Load() == 0
			s.entry.Store(e)
			s.tag.Store(tag)
			return fresh
		}
	}
}

// Delete removes key's entry, if it has one.
func (t *Table[K, V]) Delete(key K, hash uint32) {
	s, _ := t.find(key, hash)
	if s == nil {
		return
	}
	s.entry.Store(nil)
	n := shardOf(hash)
	t.counts[n].live--
	if size := len(*t.shards[n].Load()); size > 4*minSlots && t.counts[n].live < size/8 {
		t.rebuild(n)
	}
}

// rebuild replaces a shard with one that is at most half full. A reader still in
// the old one sees it as it last was, which was true during that reader's call.
func (t *Table[K, V]) rebuild(n uint8) {
	count, size := &t.counts[n], minSlots
	for size < 2*count.live {
		size *= 2
	}
	slots := make([]slot[K, V], size)
	if old := t.shards[n].Load(); old != nil {
		for i := range *old {
			if e := (*old)[i].entry.Load(); e != nil {
				place(slots, e, (*old)[i].tag.Load())
			}
		}
	}
	count.tagged = count.live
	t.shards[n].Store(&slots)
}

// Clear removes every entry. Call it between Begin and End.
func (t *Table[K, V]) Clear() {
	for n := range t.shards {
		t.shards[n].Store(nil)
	}
	clear(t.counts[:])
}

// TakeUsed reports whether key's entry was marked used, and clears the mark.
func (t *Table[K, V]) TakeUsed(key K, hash uint32) bool {
	_, e := t.find(key, hash)
	if e == nil || !e.used.Load() {
		return false
	}
	e.used.Store(false)
	return true
}
