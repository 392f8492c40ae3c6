// Package evict decides which entry a full cache gives up. The owner runs it.
//
// A policy never sees keys or values. It knows entries by id, and the ids in
// use are always 0 to n-1: a new entry takes id n, and when an entry leaves,
// the last one takes over its id.
package evict

// None is an id that no entry has.
const None = ^uint32(0)

// maxReprieves bounds the victims that one eviction passes over, so that a cache
// in which everything was read does not stall while it clears the marks.
const maxReprieves = 256

// isLargeCut reports whether going from n entries to full pays for a pass over them all. In
// that, a policy counts every hit first, so that none is lost to maxReprieves.
func isLargeCut(n, full int) bool { return full < n-n/8 }

// Policy orders entries for eviction. Every method but Resize, Record and Walk is O(1) on average.
type Policy interface {
	// Add notes a new entry, whose key has the given hash.
	Add(hash uint32)
	// Touch notes a read of an entry.
	Touch(id uint32)
	// Rewrite notes a new value for an entry.
	Rewrite(id uint32)
	// Remove forgets an entry, and gives its id to the last one.
	Remove(id, hash uint32)
	// Victim names the entry to evict now. It is never spare, which may be
	// None. There must be another entry that is not parked.
	Victim(spare uint32) uint32
	// Park takes an entry out of the order, so that it is no victim. Until Unpark, it gets no
	// call but Record and Walk.
	Park(id uint32)
	// Unpark puts an entry back, as the newest.
	Unpark(id uint32)
	// Resize notes that a full cache now holds about so many entries. share tells how much of
	// it one entry fills. It comes before the evictions, and may look at every entry if those will too.
	Resize(full int, share func(id uint32) float64)
	// Record copies what the policy knows of recency into r, in O(n).
	Record(r *Recency)
	// Walk visits the entries, least recently used first as far as its lists tell, until visit returns
	// false. touched says that an entry has had a use for which it has not moved. Each step is O(1).
	Walk(visit func(id uint32, touched bool) bool)
}
