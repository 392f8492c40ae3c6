package puzzles

import (
	"sync"
	"time"
)

// Birch gives each entry a timer.
type Birch struct {
	ttl     time.Duration
	mu      sync.Mutex
	entries map[string]entry
	timers  map[string]*time.Timer
}

// NewBirch returns an empty cache.
func NewBirch(_ int, ttl time.Duration) *Birch {
	return &Birch{ttl: ttl, entries: map[string]entry{}, timers: map[string]*time.Timer{}}
}

// Get returns a live value.
func (c *Birch) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.entries[key].value, c.entries[key].live()
}

// Put stores a value.
func (c *Birch) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(key)
	c.entries[key] = newEntry(value, c.ttl)
	c.timers[key] = time.AfterFunc(c.ttl, func() { c.Remove(key) })
}

// Remove deletes a key.
func (c *Birch) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(key)
}

func (c *Birch) drop(key string) {
	if timer := c.timers[key]; timer != nil {
		timer.Stop()
	}
	delete(c.entries, key)
	delete(c.timers, key)
}
