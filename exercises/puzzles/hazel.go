package puzzles

import (
	"sync"
	"time"
)

// Hazel loads a key once for all who ask.
type Hazel struct {
	ttl     time.Duration
	mu      sync.Mutex
	entries map[string]entry
	loads   map[string]func() (string, error)
}

// NewHazel returns an empty cache.
func NewHazel(_ int, ttl time.Duration) *Hazel {
	return &Hazel{ttl: ttl, entries: map[string]entry{}, loads: map[string]func() (string, error){}}
}

// Get returns a live value.
func (c *Hazel) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.entries[key].value, c.entries[key].live()
}

// Put stores a value.
func (c *Hazel) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries[key] = newEntry(value, c.ttl)
}

// Remove deletes a key.
func (c *Hazel) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.entries, key)
}

// GetOrLoad returns a key's value, which it loads if it has to.
func (c *Hazel) GetOrLoad(key string, load func() (string, error)) (string, error) {
	c.mu.Lock()
	if e := c.entries[key]; e.live() {
		c.mu.Unlock()
		return e.value, nil
	}
	if c.loads[key] == nil {
		c.loads[key] = sync.OnceValues(func() (string, error) {
			value, err := load()
			c.mu.Lock()
			defer c.mu.Unlock()
			if delete(c.loads, key); err == nil {
				c.entries[key] = newEntry(value, c.ttl)
			}
			return value, err
		})
	}
	shared := c.loads[key]
	c.mu.Unlock()
	return shared()
}
