// Package owner is the solution of step 2: each Get has a channel of its own for the reply.
package owner

import "time"

// A Cache is the way to its owner. It holds no entries: those are the owner's alone.
type Cache struct {
	ttl      time.Duration // for step 3
	requests chan request  // of every kind, so that none can overtake another
}

// A request is a message to the owner.
type request struct {
	kind       kind
	key, value string
	replies    chan reply // for a Get; it has room for one, so the owner never waits for a caller
}

type kind int

const (
	get kind = iota
	put
	remove
)

type reply struct {
	value string
	ok    bool
}

// New returns an empty cache, and starts its owner. This track has no use for a capacity.
func New(_ int, ttl time.Duration) *Cache {
	c := &Cache{ttl: ttl, requests: make(chan request, 16)}
	go c.run()
	return c
}

// run is the owner. No other goroutine may touch its variables.
func (c *Cache) run() {
	entries := map[string]string{}
	for r := range c.requests {
		switch r.kind {
		case get:
			value, ok := entries[r.key]
			r.replies <- reply{value, ok}
		case put:
			entries[r.key] = r.value
		case remove:
			delete(entries, r.key)
		}
	}
}

// Get returns a key's value, if it has one.
func (c *Cache) Get(key string) (string, bool) {
	replies := make(chan reply, 1)
	c.requests <- request{kind: get, key: key, replies: replies}
	r := <-replies
	return r.value, r.ok
}

// Put stores a value.
func (c *Cache) Put(key, value string) {
	c.requests <- request{kind: put, key: key, value: value}
}

// Remove deletes a key.
func (c *Cache) Remove(key string) {
	c.requests <- request{kind: remove, key: key}
}
