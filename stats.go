package actorcache

import "time"

// Stats describes a cache at one instant. Its counters only grow: Clear and
// Close keep them.
type Stats struct {
	Hits        uint64 // lookups that found a live entry
	Misses      uint64 // lookups that did not
	Evictions   uint64 // live entries given up to keep a bound
	Expirations uint64 // entries that reached their deadline

	Loads        uint64        // calls of a loader that have ended, refreshes included
	LoadFailures uint64        // those of Loads that ended in an error or a panic
	LoadTime     time.Duration // the total time that Loads took

	Entries  int   // entries held, counting expired ones that are about to go
	Expiring int   // those of Entries that have a deadline
	Capacity int   // the bound on Entries; 0 is unbounded
	Weight   int64 // total weight of the entries held; 0 without a Weigher

	PendingEvents int // removals for which OnRemove has not yet returned
}

// Stats returns the cache's counters. After Close it returns their final values.
func (c *Cache[K, V]) Stats() Stats {
	var stats Stats
	if !c.ask(func(s *store[K, V]) { stats = s.stats() }) {
		// Once the owner has stopped, its state is anyone's to read.
		<-c.owner.stopped
		stats = c.owner.store.stats()
	}
	return stats
}

func (s *store[K, V]) stats() Stats {
	stats := s.counters
	stats.Entries, stats.Capacity, stats.Weight = s.len(), s.capacity, int64(s.weight)
	stats.Expiring, stats.PendingEvents = int(s.schedule.heap.Len()), s.courier.pending()
	if s.mirror != nil {
		stats.Hits += s.mirror.hits.Sum()
		stats.Misses += s.mirror.misses.Sum()
	}
	return stats
}
