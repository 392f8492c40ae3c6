package solutions

import "sync"

// A LockedMap holds its mutex for each use of the map, a read too.
type LockedMap struct {
	mu      sync.Mutex
	entries map[string]string
}

// Get returns a key's value.
func (c *LockedMap) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	value, ok := c.entries[key]
	return value, ok
}

// Put stores a value.
func (c *LockedMap) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries[key] = value
}

// Remove deletes a key.
func (c *LockedMap) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.entries, key)
}
