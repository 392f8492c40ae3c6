package cachetest

import (
	"errors"
	"fmt"
	"time"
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
}

// A Cache is one cache's calls. It needs Get, and Put or PutTTL. The rules of a nil call are skipped.
type Cache struct {
	Get    func(key string) (value string, ok bool)
	Put    func(key, value string) // with the TTL that New was given
	PutTTL func(key, value string, ttl time.Duration)
	Remove func(key string)
	// Update stores what change makes of the key's value, atomically. It may call change
	// more than once, and the last call counts.
	Update func(key string, change func(old string, found bool) string)
	// GetOrLoad returns the key's value. On a miss it calls load, and stores what that returns.
	GetOrLoad func(key string, load func() (string, error)) (string, error)
	Close     func()
}

// maxLeeway is the largest Grain or Sweep. The checks have to wait several times as long.
const maxLeeway = 24 * time.Hour

func (d Design) check() error {
	switch {
	case d.New == nil:
		return errors.New("cachetest: Design.New is nil; it must make a cache")
	case d.Grain < 0 || d.Grain > maxLeeway:
		return fmt.Errorf("cachetest: Design.Grain must be from 0 to %v, got %v", maxLeeway, d.Grain)
	case d.Sweep < 0 || d.Sweep > maxLeeway:
		return fmt.Errorf("cachetest: Design.Sweep must be from 0 to %v, got %v; 0 promises no sweep", maxLeeway, d.Sweep)
	}
	return nil
}

func (d Design) bounded() bool { return d.Bounded || d.LRU }

func (c Cache) check() error {
	switch {
	case c.Get == nil:
		return errors.New("cachetest: Design.New returned a Cache whose Get is nil")
	case c.Put == nil && c.PutTTL == nil:
		return errors.New("cachetest: Design.New returned a Cache with neither Put nor PutTTL")
	}
	return nil
}
