// Package solutions has a solution for each step of the course in exercises/. Most are designs
// of package variants; this package holds only what those lack.
package solutions

import (
	"time"

	"github.com/actorcache/actorcache/internal/lesson/variants"
)

// Open gives a design the course's methods, but for Close.
type Open struct {
	cache variants.Cache[string, string]
	ttl   time.Duration
}

// Get returns a live value.
func (c *Open) Get(key string) (string, bool) { return c.cache.Get(key) }

// Put stores a value for the cache's TTL.
func (c *Open) Put(key, value string) { c.PutTTL(key, value, c.ttl) }

// PutTTL stores a value. It does nothing after Close.
func (c *Open) PutTTL(key, value string, ttl time.Duration) { _ = c.cache.PutTTL(key, value, ttl) }

// Remove deletes a key.
func (c *Open) Remove(key string) { c.cache.Remove(key) }

// Closable is Open with Close.
type Closable struct{ Open }

// Close stops the cache's goroutine.
func (c *Closable) Close() { _ = c.cache.Close() }

// Lock1 is a map under a mutex.
func Lock1(int, time.Duration) *LockedMap { return &LockedMap{entries: map[string]string{}} }

// Lock2 adds deadlines.
func Lock2(_ int, ttl time.Duration) *Open {
	return &Open{variants.NewCoarseLock[string, string](), ttl}
}

// Lock3 adds a sweep.
func Lock3(_ int, ttl time.Duration) *Open { return &Open{variants.NewRWLock[string, string](), ttl} }

// Lock4 adds Close.
func Lock4(capacity int, ttl time.Duration) *Closable { return &Closable{*Lock3(capacity, ttl)} }

// Lock5 adds the bound.
func Lock5(capacity int, ttl time.Duration) *Closable {
	return &Closable{Open{variants.NewLockedLRU[string, string](capacity, ttl), ttl}}
}

// Lock6 adds loads.
func Lock6(capacity int, ttl time.Duration) *Loading {
	return &Loading{cache: Lock5(capacity, ttl), loads: map[string]*load{}}
}

// Owner1 is an owner whose callers share a channel for replies.
func Owner1(int, time.Duration) *OwnedMap {
	shared := make(chan reply)
	return startOwnedMap(func() chan reply { return shared })
}

// Owner2 gives each Get a channel of its own.
func Owner2(int, time.Duration) *OwnedMap {
	return startOwnedMap(func() chan reply { return make(chan reply, 1) })
}

// Owner3 adds deadlines.
func Owner3(_ int, ttl time.Duration) *Ticking { return startTicking(ttl, nil) }

// Owner4 frees what has expired, each second.
func Owner4(_ int, ttl time.Duration) *Ticking { return startTicking(ttl, time.Tick(time.Second)) }

// Owner5 has one timer, for the earliest deadline.
func Owner5(_ int, ttl time.Duration) *Open {
	return &Open{variants.NewTextbook[string, string](), ttl}
}

// Owner6 adds Close.
func Owner6(capacity int, ttl time.Duration) *Closable { return &Closable{*Owner5(capacity, ttl)} }
