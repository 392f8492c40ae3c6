package puzzles

import (
	"maps"
	"sync"
	"time"
)

// Fir sweeps once a minute.
type Fir struct {
	ttl     time.Duration
	ticker  *time.Ticker
	mu      sync.Mutex
	entries map[string]entry
}

// NewFir returns an empty cache.
func NewFir(_ int, ttl time.Duration) *Fir {
	c := &Fir{ttl: ttl, ticker: time.NewTicker(time.Minute), entries: map[string]entry{}}
	go func() {
		for range c.ticker.C {
			c.mu.Lock()
			maps.DeleteFunc(c.entries, func(_ string, e entry) bool { return !e.live() })
			c.mu.Unlock()
		}
	}()
	return c
}

// Get returns a live value.
func (c *Fir) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.entries[key].value, c.entries[key].live()
}

// Put stores a value.
func (c *Fir) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries[key] = newEntry(value, c.ttl)
}

// Remove deletes a key.
func (c *Fir) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.entries, key)
}

// Close ends the sweeps.
func (c *Fir) Close() { c.ticker.Stop() }
