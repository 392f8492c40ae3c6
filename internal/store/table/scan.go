package table

import "math/bits"

// End is one past the last position.
const End = 1 << 32

// Advance returns a position past from, such that about n entries lie
// between the two. It returns End if fewer are left.
//
// A scan is a walk from 0 to End. A key's position is its hash with the bits
// reversed, so that a bucket covers one stretch of the walk. It never changes, so
// the walk passes the key exactly once, however the table changes on the way.
func (t *Table[K, T]) Advance(from uint64, n int) uint64 {
	if n = max(n, 1); from >= End || n >= t.len {
		return End
	}
	return min(End, from+uint64(n)*End/uint64(t.len))
}

// Range calls f for each entry with from <= position < to, in time linear in their
// number. The table must not change meanwhile.
func (t *Table[K, T]) Range(from, to uint64, f func(*Entry[K, T])) {
	count := t.count()
	for at := from; at < to && t.len > 0; {
		i, depth := Home(bits.Reverse32(uint32(at)), count), bits.Len32(count-1)
		if half := uint32(1) << (depth - 1); i < half && i+half >= count {
			depth-- // the bucket has yet to be split
		}
		t.bucket(i).each(func(e *Entry[K, T]) {
			if position := uint64(bits.Reverse32(e.Hash())); from <= position && position < to {
				f(e)
			}
		})
		at = (at | (End>>depth - 1)) + 1
	}
}
