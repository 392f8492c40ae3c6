package puzzles

import (
	"sync"
	"time"
)

// Elm is a concurrent map of entries that never change.
type Elm struct {
	ttl     time.Duration
	entries sync.Map // of entry
}

// NewElm returns an empty cache.
func NewElm(_ int, ttl time.Duration) *Elm { return &Elm{ttl: ttl} }

// Get returns a live value.
func (c *Elm) Get(key string) (string, bool) {
	stored, _ := c.entries.Load(key)
	e, _ := stored.(entry)
	return e.value, e.live()
}

// Put stores a value.
func (c *Elm) Put(key, value string) { c.entries.Store(key, newEntry(value, c.ttl)) }

// Remove deletes a key.
func (c *Elm) Remove(key string) { c.entries.Delete(key) }

// Update stores what change makes of a key's value. It may call change more than once.
func (c *Elm) Update(key string, change func(old string, found bool) string) {
	for {
		stored, ok := c.entries.Load(key)
		old, _ := stored.(entry)
		updated := newEntry(change(old.value, old.live()), c.ttl)
		if !ok {
			c.entries.Store(key, updated)
			return
		}
		if c.entries.CompareAndSwap(key, old, updated) {
			return
		}
	}
}
