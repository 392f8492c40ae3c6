// Package lock is the solution of step 1: each use of the map holds one mutex.
package lock

import (
	"sync"
	"time"
)

// A Cache is a map that any goroutine may use.
type Cache struct {
	capacity int           // for step 5
	ttl      time.Duration // for step 2

	mu      sync.Mutex // guards the fields below it
	entries map[string]string
}

// New returns an empty cache.
func New(capacity int, ttl time.Duration) *Cache {
	return &Cache{capacity: capacity, ttl: ttl, entries: map[string]string{}}
}

// Get returns a key's value, if it has one.
func (c *Cache) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	value, ok := c.entries[key]
	return value, ok
}

// Put stores a value.
func (c *Cache) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries[key] = value
}

// Remove deletes a key.
func (c *Cache) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.entries, key)
}
