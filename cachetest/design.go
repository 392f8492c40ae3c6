package cachetest

import (
	"errors"
	"fmt"
	"time"

	"github.com/actorcache/actorcache"
)

// A Design is a way to make a cache, and what it promises beyond the rules that every cache has.
type Design struct {
	// Name names the design in benchmarks.
	Name string
	// New makes an empty cache. Both arguments are above 0; an unbounded design ignores
	// capacity. It is called many times, and several of its caches may be alive at once.
	New func(capacity int, ttl time.Duration) Cache

	Bounded bool          // once calls have settled, it holds at most capacity entries
	LRU     bool          // it evicts exactly the least recently used entry; this implies Bounded
	Sliding bool          // a hit restarts the entry's TTL
	Grain   time.Duration // an entry may expire this much before or after its deadline; 0 is exact
	Sweep   time.Duration // an entry that nobody reads is freed within this of its deadline; 0 promises nothing

	TTL      time.Duration // the one TTL that New is given; actorcache.Forever if nothing expires; 0 lets the rules choose
	Capacity int           // the one capacity that New is given; 0 lets the rules choose
	Late     time.Duration // Get may find an entry this long after its deadline, as when only a cleaner removes it; never early
	Serial   bool          // it is not safe for concurrent use, so no calls overlap, in Benchmark too
	Strict   bool          // a rule that applies, and could not be tried, fails
}

// A Cache is one cache's calls. It needs Get with Put or PutTTL, or else GetOrLoad, where a load
// that is called shows a miss. The rules of a nil call are skipped.
type Cache struct {
	Get    func(key string) (value string, ok bool)
	Put    func(key, value string) // with the TTL that New was given
	PutTTL func(key, value string, ttl time.Duration)
	Remove func(key string)
	// Update stores what change makes of the key's value, atomically. It may call change more than
	// once, and the last call counts. The entry keeps its deadline, or gets the TTL that New was given.
	Update func(key string, change func(old string, found bool) string)
	// GetOrLoad returns the key's value. On a miss it calls load, and stores what that returns,
	// with the TTL that New was given.
	GetOrLoad func(key string, load func() (string, error)) (string, error)
	Close     func()
}

// The checks have to wait several times as long as these, and to fill a cache many times.
const (
	maxLeeway   = 24 * time.Hour
	maxTTL      = 366 * 24 * time.Hour
	maxCapacity = 1 << 17
)

func (d Design) check() error {
	switch {
	case d.New == nil:
		return errors.New("cachetest: Design.New is nil; it must make a cache")
	case d.Grain < 0 || d.Grain > maxLeeway:
		return fmt.Errorf("cachetest: Design.Grain must be from 0 to %v, got %v", maxLeeway, d.Grain)
	case d.Sweep < 0 || d.Sweep > maxLeeway:
		return fmt.Errorf("cachetest: Design.Sweep must be from 0 to %v, got %v; 0 promises no sweep", maxLeeway, d.Sweep)
	case d.Late < 0 || d.Late > maxLeeway:
		return fmt.Errorf("cachetest: Design.Late must be from 0 to %v, got %v", maxLeeway, d.Late)
	case d.TTL != 0 && d.expires() && (d.TTL < time.Millisecond || d.TTL > maxTTL):
		return fmt.Errorf("cachetest: Design.TTL must be 0, from 1ms to a year, or actorcache.Forever; got %v", d.TTL)
	case d.Capacity < 0:
		return fmt.Errorf("cachetest: Design.Capacity must not be negative, got %d", d.Capacity)
	}
	return nil
}

func (d Design) bounded() bool { return d.Bounded || d.LRU }
func (d Design) expires() bool { return d.TTL != actorcache.Forever }

// lasting returns a TTL that is not reached on the real clock, whatever the Grain takes off.
func (d Design) lasting() time.Duration { return time.Hour + 4*d.Grain }

func (c Cache) check() error {
	switch {
	case c.GetOrLoad != nil:
	case c.Get == nil:
		return errors.New("cachetest: Design.New returned a Cache whose Get is nil, and that has no GetOrLoad")
	case c.Put == nil && c.PutTTL == nil:
		return errors.New("cachetest: Design.New returned a Cache with neither Put nor PutTTL, and no GetOrLoad")
	}
	return nil
}

// calls tells which calls the cache has. PutTTL can stand in for Put.
func (c Cache) calls() map[string]bool {
	put := c.Put != nil || c.PutTTL != nil
	return map[string]bool{
		"Get": c.Get != nil, "Put": put, "PutTTL": c.PutTTL != nil, "Remove": c.Remove != nil, "Put or Remove": put || c.Remove != nil,
		"Update": c.Update != nil, "GetOrLoad": c.GetOrLoad != nil, "Close": c.Close != nil,
	}
}
