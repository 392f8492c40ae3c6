package evict

import (
	"cmp"
	"slices"
)

// Recency is a copy of a policy's order of use. It is quick to take, and the slow
// work of reading it can be done on another goroutine.
type Recency struct {
	// Marks has a number for each entry, and a few more. Give it capacity to spare
	// Record the allocation.
	Marks []uint64
	// chained means that a mark is a node's next newer node, not a time of use.
	chained bool
}

// IDs lists the entries, least recently used first.
func (r *Recency) IDs() []uint32 {
	ids := make([]uint32, 0, len(r.Marks))
	if r.chained {
		for _, list := range []ring{parked, 0} {
			for n := r.Marks[list]; n >= maxRings; n = r.Marks[n] {
				ids = append(ids, uint32(n-maxRings))
			}
		}
		return ids
	}
	for id := range r.Marks {
		ids = append(ids, uint32(id))
	}
	slices.SortFunc(ids, func(a, b uint32) int { return cmp.Compare(r.Marks[a], r.Marks[b]) })
	return ids
}
