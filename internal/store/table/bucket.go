package table

import (
	"math/bits"
	"sync/atomic"
)

const slotCount = 6

// A bucket fills one cache line. Byte i of tags holds seven bits of the hash of
// slot i's entry, so a lookup seldom follows a pointer to another key.
type bucket[K comparable, T any] struct {
	tags  atomic.Uint64 // a byte is zero if its slot is empty; otherwise its top bit is set
	slots [slotCount]atomic.Pointer[Entry[K, T]]
	next  atomic.Pointer[bucket[K, T]] // overflow; none in a chain is empty but the first
}

const (
	lowBits  = 0x0101_0101_0101
	highBits = lowBits << 7
)

func tagOf(hash uint32) uint64 { return uint64(uint8(hash>>(hashBits-7)) | 0x80) }

// matches compares all six tags at once. It sets the top bit of each byte that
// has hash's tag, and now and then of one that has not.
func matches(tags uint64, hash uint32) uint64 {
	differences := tags ^ tagOf(hash)*lowBits
	return (differences - lowBits) &^ differences & highBits
}

func firstSlot(matches uint64) int { return bits.TrailingZeros64(matches) / 8 }

func (b *bucket[K, T]) insert(e *Entry[K, T]) {
	for b.tags.Load()&highBits == highBits {
		if b.next.Load() == nil {
			b.next.Store(new(bucket[K, T]))
		}
		b = b.next.Load()
	}
	tags := b.tags.Load()
	i := firstSlot(^tags & highBits)
	b.slots[i].Store(e)
	b.tags.Store(tags | tagOf(e.Hash())<<(8*i))
}

// replace puts e in old's slot, or empties that if e is nil.
func (b *bucket[K, T]) replace(old, e *Entry[K, T]) {
	for before := (*bucket[K, T])(nil); ; before, b = b, b.next.Load() {
		tags := b.tags.Load()
		for m := matches(tags, old.Hash()); m != 0; m &= m - 1 {
			i := firstSlot(m)
			if b.slots[i].Load() != old {
				continue
			}
			b.slots[i].Store(e)
			if e == nil {
				tags &^= 0xff << (8 * i)
				b.tags.Store(tags)
				if tags == 0 && before != nil {
					before.next.Store(b.next.Load()) // a reader in b still finds its way on
				}
			}
			return
		}
	}
}

// len returns the number of entries in the chain.
func (b *bucket[K, T]) len() (n int) {
	for ; b != nil; b = b.next.Load() {
		n += bits.OnesCount64(b.tags.Load() & highBits)
	}
	return n
}

// each calls f for every entry in the chain. f may remove the one it is given.
func (b *bucket[K, T]) each(f func(*Entry[K, T])) {
	for ; b != nil; b = b.next.Load() {
		for i := range b.slots {
			if e := b.slots[i].Load(); e != nil {
				f(e)
			}
		}
	}
}

// compact drops an overflow bucket whose entries fit in b, as they usually do
// after a split. A reader could be between the two, so it changes t's revision.
func (b *bucket[K, T]) compact(t *Table[K, T]) {
	next := b.next.Load()
	if next == nil || next.next.Load() != nil || b.len() > slotCount {
		return
	}
	next.each(b.insert)
	t.reshape(t.count())
	b.next.Store(nil)
}
