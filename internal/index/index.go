// Package index maps hashes to the ids of entries that are kept elsewhere.
//
// It differs from a Go map in four ways that the cache needs: it holds no
// second copy of a key, it takes a hash that the caller has computed, it
// shrinks, and it can be scanned with a cursor that survives any change.
package index

const (
	// The top bits of a hash choose a shard. Shards resize one at a time, so a
	// resize moves a 256th of the index.
	shardBits = 8
	shardSpan = 1 << (32 - shardBits) // hashes in one shard
	minSlots  = 8
)

// Table is a set of (hash, id) pairs. The zero value is empty.
type Table struct {
	shards [1 << shardBits]shard
}

// A shard is an open-addressed table with linear probing, at most 3/4 full.
// No empty slot lies between a pair and its home.
type shard struct {
	slots []slot
	used  int
}

type slot struct {
	hash uint32
	ref  uint32 // id + 1, so that the zero slot is empty
}

// home scales a hash to a slot. It keeps hashes in order, which Range needs,
// and works for any number of slots, so a shard can grow by less than double.
func (s *shard) home(hash uint32) int {
	return int(uint64(hash%shardSpan) * uint64(len(s.slots)) / shardSpan)
}

func (s *shard) next(i int) int {
	if i++; i == len(s.slots) {
		return 0
	}
	return i
}

// None is an id that no entry has.
const None = ^uint32(0)

// Lookup returns the id stored under hash, or None. Hashes can collide, so it
// first passes over skip matches. O(1).
//
// It is not an iterator because its callers are generic. They are compiled in the
// user's package, where an iterator is not inlined and allocates on every call.
func (t *Table) Lookup(hash uint32, skip int) uint32 {
	s := &t.shards[hash/shardSpan]
	if s.used == 0 {
		return None
	}
	for i := s.home(hash); s.slots[i].ref != 0; i = s.next(i) {
		if s.slots[i].hash == hash {
			if skip--; skip < 0 {
				return s.slots[i].ref - 1
			}
		}
	}
	return None
}

// Insert adds a pair that is not in the table. Amortized O(1).
func (t *Table) Insert(hash, id uint32) {
	s := &t.shards[hash/shardSpan]
	s.used++
	if s.used > len(s.slots)*3/4 {
		s.resize()
	}
	s.place(slot{hash, id + 1})
}

// Renumber changes the id of a pair that is in the table. O(1).
func (t *Table) Renumber(hash, from, to uint32) {
	s := &t.shards[hash/shardSpan]
	s.slots[s.find(hash, from)].ref = to + 1
}

// Delete removes a pair that is in the table. Amortized O(1).
func (t *Table) Delete(hash, id uint32) {
	s := &t.shards[hash/shardSpan]
	hole := s.find(hash, id)
	// Pull back each later pair that the hole would cut off from its home.
	for i := s.next(hole); s.slots[i].ref != 0; i = s.next(i) {
		if s.distance(s.home(s.slots[i].hash), i) >= s.distance(hole, i) {
			s.slots[hole] = s.slots[i]
			hole = i
		}
	}
	s.slots[hole] = slot{}
	s.used--
	if len(s.slots) > 8*minSlots && s.used < len(s.slots)/6 {
		s.resize()
	}
}

func (s *shard) distance(from, to int) int {
	if to < from {
		return to - from + len(s.slots)
	}
	return to - from
}

func (s *shard) find(hash, id uint32) int {
	i := s.home(hash)
	for s.slots[i].ref != id+1 {
		if s.slots[i].ref == 0 {
			panic("index: no such pair")
		}
		i = s.next(i)
	}
	return i
}

func (s *shard) place(p slot) {
	i := s.home(p.hash)
	for s.slots[i].ref != 0 {
		i = s.next(i)
	}
	s.slots[i] = p
}

// resize leaves the shard half full.
func (s *shard) resize() {
	old := s.slots
	s.slots = make([]slot, max(minSlots, 2*s.used))
	for _, p := range old {
		if p.ref != 0 {
			s.place(p)
		}
	}
}
