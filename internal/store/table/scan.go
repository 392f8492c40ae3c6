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
	positions := make([]uint64, 0, 2*slotCount)
	at := a.from
	for budget := bucketsPerEntry * uint64(n); at < a.to && budget > 0; budget-- {
		positions = positions[:0]
		at = t.eachInBucket(Arc{at, a.to}, func(_ *Entry[K, T], position uint64) {
			positions = append(positions, position)
		})
		if len(positions) > n {
			slices.Sort(positions)
			return Arc{a.from, max(positions[n], a.from+1)}
		}
		n -= len(positions)
	}
	return Arc{a.from, at}
}

// Range calls f for each entry in a. The table must not change meanwhile.
func (t *Table[K, T]) Range(a Arc, f func(*Entry[K, T])) {
	for a.from < a.to && t.len > 0 {
		a.from = t.eachInBucket(a, func(e *Entry[K, T], _ uint64) { f(e) })
	}
}

// eachInBucket calls f for the entries of a that are in a's first bucket, and
// returns the position at which those end.
func (t *Table[K, T]) eachInBucket(a Arc, f func(e *Entry[K, T], position uint64)) (end uint64) {
	count := t.count()
	i, depth := Home(bits.Reverse32(uint32(a.from)), count), bits.Len32(count-1)
	if half := uint32(1) << (depth - 1); i < half && i+half >= count {
		depth-- // the bucket has yet to be split
	}
	end = min(a.to, (a.from|(circle>>depth-1))+1)
	t.bucket(i).each(func(e *Entry[K, T]) {
		distance := bits.Reverse32(e.Hash()) - uint32(a.from)
		if position := a.from + uint64(distance); position < end {
			f(e, position)
		}
	})
	return end
}
