package actorcache

// Runs on the caller. The function given to ask runs on the owner.

import (
	"time"

	"github.com/actorcache/actorcache/internal/store"
)

// Stats describes a cache at one instant. Its counters only grow: Clear and
// Close keep them.
type Stats struct {
	Hits        uint64 // lookups that found a live entry
	Misses      uint64 // lookups that did not
	Evictions   uint64 // live entries given up to keep a bound
	Expirations uint64 // entries that reached their deadline

	Loads        uint64        // calls of a loader that have ended or timed out, refreshes included
	LoadFailures uint64        // those of Loads that ended in an error other than ErrNotFound
	LoadTime     time.Duration // the total time that Loads took

	Entries  int   // entries held, counting expired ones that are about to go
	Expiring int   // those of Entries that have a deadline
	Capacity int   // the bound on Entries; 0 is unbounded
	Weight   int64 // total weight of the entries held, up to math.MaxInt64; 0 without a Weigher

	PendingEvents int // removals for which OnRemove has not yet returned
	Pinned        int // values that are pinned, whether or not they are still in the cache
}

// Stats returns the cache's counters. After Close it returns their final values, and no entries.
// Pinned is still counted while Close waits for a release or a loader, and is zero afterwards.
func (c *Cache[K, V]) Stats() Stats {
	if c.clock.IsUsers() {
		c.sweep() // the timer cannot know that Options.Now has jumped
	}
	var stats Stats
	whileOpen := func(s *store.Store[K, V]) {
		c.courier.Flush()
		stats = c.counters(s)
		stats.Entries, stats.Expiring, stats.Weight, stats.Pinned = s.Len(), s.Expiring(), s.Weight(), s.Pinned()
	}
	if c.ask(whileOpen) {
		return stats
	}
	whileClosing := func(s *store.Store[K, V]) {
		stats = c.counters(s)
		stats.Pinned = s.Pinned()
	}
	if !c.askLate(whileClosing) {
		// Once the owner has ended, the counters stand still, and are anyone's to read.
		stats = c.counters(c.owner.store)
	}
	return stats
}

func (c *Cache[K, V]) counters(s *store.Store[K, V]) Stats {
	loads := c.loads.Counters
	stats := Stats{
		Hits: s.Counters.Hits, Misses: s.Counters.Misses, Evictions: s.Counters.Evictions, Expirations: s.Counters.Expirations,
		Loads: loads.Loads, LoadFailures: loads.Failures, LoadTime: loads.Time, Capacity: s.Capacity(),
	}
	if c.direct != nil {
		hits, misses := c.direct.Counts()
		stats.Hits += hits
		stats.Misses += misses
	}
	if c.courier != nil {
		stats.PendingEvents = c.courier.Pending()
	}
	return stats
}
