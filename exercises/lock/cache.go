// Package lock is the first track of the course in ../README.md: a cache with a lock.
package lock

import "time"

// A Cache is, for now, a bare map.
type Cache struct {
	capacity int           // for step 5
	ttl      time.Duration // for step 2
	entries  map[string]string
}

// New returns an empty cache.
func New(capacity int, ttl time.Duration) *Cache {
	return &Cache{capacity: capacity, ttl: ttl, entries: map[string]string{}}
}

// Get returns a key's value, if it has one.
func (c *Cache) Get(key string) (string, bool) {
	value, ok := c.entries[key]
	return value, ok
}

// Put stores a value.
func (c *Cache) Put(key, value string) {
	c.entries[key] = value
}

// Remove deletes a key.
func (c *Cache) Remove(key string) {
	delete(c.entries, key)
}
