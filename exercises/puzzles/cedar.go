package puzzles

import (
	"container/list"
	"sync"
	"time"
)

// Cedar evicts the least recently used entry.
type Cedar struct {
	capacity int
	ttl      time.Duration
	mu       sync.Mutex
	entries  map[string]entry
	places   map[string]*list.Element
	order    list.List // of keys, the most recently used first
}

// NewCedar returns an empty cache.
func NewCedar(capacity int, ttl time.Duration) *Cedar {
	return &Cedar{capacity: capacity, ttl: ttl, entries: map[string]entry{}, places: map[string]*list.Element{}}
}

// Get returns a live value.
func (c *Cedar) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[key]
	if !e.live() {
		return "", false
	}
	c.order.MoveToFront(c.places[key])
	return e.value, true
}

// Put stores a value.
func (c *Cedar) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.entries) == c.capacity {
		c.drop(c.order.Back().Value.(string))
	}
	c.drop(key)
	c.entries[key], c.places[key] = newEntry(value, c.ttl), c.order.PushFront(key)
}

// Remove deletes a key.
func (c *Cedar) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(key)
}

func (c *Cedar) drop(key string) {
	if place := c.places[key]; place != nil {
		c.order.Remove(place)
	}
	delete(c.entries, key)
	delete(c.places, key)
}
