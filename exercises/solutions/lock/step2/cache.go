// Package lock is the solution of step 2: each value has a deadline, which Get looks at.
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

// New returns an empty cache.
func New(capacity int, ttl time.Duration) *Cache {
	return &Cache{capacity: capacity, ttl: ttl, entries: map[string]entry{}}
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
