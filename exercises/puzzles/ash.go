package puzzles

import (
	"sync"
	"time"
)

// Ash lets its readers share a lock, and has no goroutine.
type Ash struct {
	ttl     time.Duration
	mu      sync.RWMutex
	entries map[string]entry
}

// NewAsh returns an empty cache.
func NewAsh(_ int, ttl time.Duration) *Ash { return &Ash{ttl: ttl, entries: map[string]entry{}} }

// Get returns a live value.
func (c *Ash) Get(key string) (string, bool) {
	c.mu.RLock()
	e, ok := c.entries[key]
	c.mu.RUnlock()
	if ok && !e.live() {
		c.Remove(key)
		return "", false
	}
	return e.value, ok
}

// Put stores a value.
func (c *Ash) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries[key] = newEntry(value, c.ttl)
}

// Remove deletes a key.
func (c *Ash) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.entries, key)
}
