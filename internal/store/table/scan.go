package table

// A scan is a walk once round a circle of positions. A key's position is its hash
// with the bits reversed, so that each bucket covers one arc of the circle. The
// position never changes, so the walk passes the key exactly once, however the
// table changes on the way.
//
// Each scan starts at a random place. If all started at zero, a program that keeps
// removing the first keys that it finds would crowd the rest into the last buckets.

import (
	"math/bits"
	"math/rand/v2"
	"slices"
)

const (
	circle = 1 << 32 // the number of positions

	// A cursor holds the place where its scan started, in startBits, above the
	// distance covered. That is 52 bits, which a JSON number carries exactly.
	startBits = 20

	// A page that has met this many buckets for each entry asked for ends early,
	// so that an emptied part of the table costs no more than a full one.
	bucketsPerEntry = 16
)

// An Arc is the positions from one up to another. They are counted on past the end
// of the circle, so that from <= to.
type Arc struct{ from, to uint64 }

// Rest returns the arc that a scan has yet to cover. A cursor of zero starts a
// scan, and one that no scan has given out may give an empty arc.
func Rest(cursor uint64) Arc {
	start := cursor / circle
	switch {
	case cursor == 0:
		start = rand.Uint64N(1 << startBits)
	case start >= 1<<startBits:
		return Arc{}
	}
	start <<= 32 - startBits
	return Arc{start + cursor%circle, start + circle}
}

// Cursor returns the cursor for what is left of a once page is covered, or zero if
// nothing is.
func (a Arc) Cursor(page Arc) uint64 {
	if page.to == a.to {
		return 0
	}
	start := a.to - circle
	return start<<startBits + page.to - start
}

// Page returns the first part of a that holds n entries, or fewer. It holds more
// only if their hashes are equal, and is empty only if a is. O(n).
func (t *Table[K, T]) Page(a Arc, n int) Arc {
	n = max(n, 1)
	if n >= t.len {
		return a
	}
	part := Arc{a.from, a.from}
	for budget := bucketsPerEntry * uint64(n); part.to < a.to && budget > 0; budget-- {
		var b *bucket[K, T]
		part.from = part.to
		b, part.to = t.bucketAt(part.from, a.to)
		if count := b.len(); count <= n { // some may lie outside a, which only makes the page short
			n -= count
			continue
		}
		positions := make([]uint64, 0, 2*slotCount)
		b.each(func(e *Entry[K, T]) {
			if position := part.position(e.Hash()); position < part.to {
				positions = append(positions, position)
			}
		})
		if len(positions) > n {
			slices.Sort(positions)
			return Arc{a.from, max(positions[n], a.from+1)}
		}
		n -= len(positions)
	}
	return Arc{a.from, part.to}
}

// Range calls f for each entry in a. The table must not change meanwhile.
func (t *Table[K, T]) Range(a Arc, f func(*Entry[K, T])) {
	for a.from < a.to && t.len > 0 {
		b, end := t.bucketAt(a.from, a.to)
		b.each(func(e *Entry[K, T]) {
			if a.position(e.Hash()) < end {
				f(e)
			}
		})
		a.from = end
	}
}

// position returns a hash's position, counted on from the start of a.
func (a Arc) position(hash uint32) uint64 {
	return a.from + uint64(bits.Reverse32(hash)-uint32(a.from))
}

// bucketAt returns the bucket that covers a position, and where it ends, up to limit.
func (t *Table[K, T]) bucketAt(position, limit uint64) (b *bucket[K, T], end uint64) {
	count := t.count()
	i, depth := Home(bits.Reverse32(uint32(position)), count), bits.Len32(count-1)
	if half := uint32(1) << (depth - 1); i < half && i+half >= count {
		depth-- // the bucket has yet to be split
	}
	return t.bucket(i), min(limit, (position|(circle>>depth-1))+1)
}
