package direct

import (
	"math/bits"
	"sync/atomic"

	"github.com/actorcache/actorcache/internal/store"
	"github.com/actorcache/actorcache/internal/store/table"
)

const bucketSlots = 3

// sent marks the entry of a Put that is in the mailbox, and has no need to wait.
const sent = table.SentMark

// queuedWrites is a small hash table of the writes to one key that are on their way
// to the owner. Without it, a Put would have to wait until the store had its entry,
// and each such wait is also a wait for the scheduler.
//
// A write is in it from before it is sent until it is served, as an entry. Only
// once an entry is marked as sent may a reader take it for the key's value.
type queuedWrites[K comparable, V any] []bucket[K, V]

type bucket[K comparable, V any] struct {
	slots    [bucketSlots]atomic.Pointer[store.Entry[K, V]]
	overflow atomic.Int32 // writes that found no slot; their keys could be any
}

// newQueuedWrites returns a table for n writes. It has from one to two buckets for each.
func newQueuedWrites[K comparable, V any](n int) queuedWrites[K, V] {
	return make(queuedWrites[K, V], 1<<bits.Len(uint(n)))
}

func (q queuedWrites[K, V]) bucket(hash uint32) *bucket[K, V] { return &q[hash&uint32(len(q)-1)] }

// add gives e a slot. It takes that of a Put of the same key that is already sent,
// because e will be served after that one.
func (q queuedWrites[K, V]) add(e *store.Entry[K, V]) Notice {
	b := q.bucket(e.Hash())
	for i := range b.slots {
		old := b.slots[i].Load()
		if old != nil && old.Key == e.Key && old.Marked(sent) && b.slots[i].CompareAndSwap(old, e) {
			return firstSlot + Notice(i)
		}
	}
	for i := range b.slots {
		if b.slots[i].Load() == nil && b.slots[i].CompareAndSwap(nil, e) {
			return firstSlot + Notice(i)
		}
	}
	b.overflow.Add(1)
	return overflowed
}

func (q queuedWrites[K, V]) remove(e *store.Entry[K, V], n Notice) {
	b := q.bucket(e.Hash())
	if n == overflowed {
		b.overflow.Add(-1)
	} else {
		b.slots[n-firstSlot].CompareAndSwap(e, nil) // unless a later write has the slot
	}
}

// find returns key's last queued entry, or nil if it has none. It reports false
// if it cannot tell: the write is not marked as sent, or is racing with another.
func (q queuedWrites[K, V]) find(key K, hash uint32) (last *store.Entry[K, V], sure bool) {
	b, slot := q.bucket(hash), 0
	if b.overflow.Load() != 0 {
		return nil, false
	}
	for i := range b.slots {
		if e := b.slots[i].Load(); e != nil && e.Key == key {
			if last != nil || !e.Marked(sent) {
				return nil, false
			}
			last, slot = e, i
		}
	}
	// If it has left its slot, so may a later write that the loop came too late for.
	if last != nil && b.slots[slot].Load() != last {
		return nil, false
	}
	return last, true
}
