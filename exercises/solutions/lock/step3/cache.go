// Package lock is the solution of step 3: a goroutine frees the expired entries once a minute.
package lock

import (
	"sync"
	"time"
)

// A Cache is a map whose values expire. Any goroutine may use it.
type Cache struct {
	capacity int // for step 5
	ttl      time.Duration

	mu      sync.Mutex // guards the fields below it
	entries map[string]entry
}

type entry struct {
	value    string
	deadline time.Time
}

func (e entry) expired(now time.Time) bool { return !now.Before(e.deadline) }

// New returns an empty cache, and starts its cleaner.
func New(capacity int, ttl time.Duration) *Cache {
	c := &Cache{capacity: capacity, ttl: ttl, entries: map[string]entry{}}
	go c.clean()
	return c
}

// clean is the cleaner's goroutine.
func (c *Cache) clean() {
	ticker := time.NewTicker(time.Minute)
	for range ticker.C {
		c.sweep()
	}
}

// sweep holds the lock from finding an expired entry to deleting it, so no Put can come between.
func (c *Cache) sweep() {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	for key, e := range c.entries {
		if e.expired(now) {
			delete(c.entries, key)
		}
	}
}

// Get returns a key's value, if it has one.
func (c *Cache) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.entries[key]
	if !ok || e.expired(time.Now()) {
		return "", false
	}
	return e.value, true
}

// Put stores a value.
func (c *Cache) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries[key] = entry{value, time.Now().Add(c.ttl)}
}

// Remove deletes a key.
func (c *Cache) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.entries, key)
}
