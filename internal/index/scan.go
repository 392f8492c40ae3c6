package index

import "iter"

// End is one past the greatest hash.
const End = 1 << 32

// Advance returns a position past from, such that about n pairs have a hash
// between the two. It returns End if fewer are left.
//
// A scan is a walk along the hashes, from 0 to End. A key's hash never changes,
// so the walk passes it exactly once, however the table changes on the way.
func (t *Table) Advance(from uint64, n int) uint64 {
	want := uint64(min(max(n, 1), 1<<30))
	for from < End {
		used, left := uint64(t.shards[from/shardSpan].used), shardSpan-from%shardSpan
		ahead := used * left / shardSpan
		if ahead >= want {
			return from + max(1, want*shardSpan/used)
		}
		want -= ahead
		from += left
	}
	return End
}

// Range yields the id of each pair with from <= hash < to, in time linear in
// their number. The table must not change meanwhile.
func (t *Table) Range(from, to uint64) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for lo := from; lo < to; {
			hi := min(to, (lo/shardSpan+1)*shardSpan)
			if !t.shards[lo/shardSpan].visit(uint32(lo), uint32(hi-1), yield) {
				return
			}
			lo = hi
		}
	}
}

// visit reads the home slots of first..last, and on to the next empty slot,
// where the last pair that they overflowed into must lie.
func (s *shard) visit(first, last uint32, yield func(uint32) bool) bool {
	i := s.home(first)
	homes := s.home(last) - i
	for step := 0; step < len(s.slots); step, i = step+1, s.next(i) {
		p := s.slots[i]
		if p.ref == 0 && step >= homes {
			break
		}
		if p.ref != 0 && first <= p.hash && p.hash <= last && !yield(p.ref-1) {
			return false
		}
	}
	return true
}
