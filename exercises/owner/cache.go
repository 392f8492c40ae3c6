// Package owner is the second track of the course in ../README.md: a cache with an owner, and no lock.
package owner

import "time"

// A Cache is the way to its owner. It holds no entries: those are the owner's alone.
type Cache struct {
	ttl      time.Duration // for step 3
	requests chan request
	replies  chan reply
}

// A request is a message to the owner. For now there is only one kind, a Get.
type request struct {
	key string
}

type reply struct {
	value string
	ok    bool
}

// New returns an empty cache, and starts its owner. This track has no use for a capacity.
func New(_ int, ttl time.Duration) *Cache {
	c := &Cache{ttl: ttl, requests: make(chan request, 16), replies: make(chan reply)}
	go c.run()
	return c
}

// run is the owner. No other goroutine may touch its variables.
func (c *Cache) run() {
	entries := map[string]string{}
	for r := range c.requests {
		value, ok := entries[r.key]
		c.replies <- reply{value, ok}
	}
}

// Get returns a key's value, if it has one.
func (c *Cache) Get(key string) (string, bool) {
	c.requests <- request{key: key}
	r := <-c.replies
	return r.value, r.ok
}

// Put stores a value.
func (c *Cache) Put(key, value string) {
	_, _ = key, value // step 1: tell the owner
}

// Remove deletes a key.
func (c *Cache) Remove(key string) {
	_ = key // step 1: tell the owner
}
