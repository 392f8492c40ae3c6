// Package timers is a sound cache: a map under a mutex, where only its own timer removes an entry.
package timers

import (
	"sync"
	"time"
)

type entry struct {
	value string
	timer *time.Timer
}

type cache struct {
	ttl     time.Duration
	mu      sync.Mutex
	entries map[string]*entry
}

func newCache(ttl time.Duration) *cache { return &cache{ttl: ttl, entries: map[string]*entry{}} }

func (c *cache) get(key string) (value string, ok bool) {
	c.mu.Lock()
	e := c.entries[key]
	if e != nil {
		value = e.value
		ok = true
	}
	c.mu.Unlock()
	return value, ok
}

func (c *cache) put(key, value string, ttl time.Duration) {
	c.mu.Lock()
	c.storeLocked(key, value, ttl)
	c.mu.Unlock()
}

func (c *cache) storeLocked(key, value string, ttl time.Duration) {
	c.removeLocked(key)
	e := &entry{value: value}
	c.entries[key] = e
	e.timer = time.AfterFunc(ttl, func() { c.expire(key, e) })
}

func (c *cache) expire(key string, e *entry) {
	c.mu.Lock()
	if c.entries[key] == e {
		delete(c.entries, key)
	}
	c.mu.Unlock()
}

func (c *cache) remove(key string) {
	c.mu.Lock()
	c.removeLocked(key)
	c.mu.Unlock()
}

func (c *cache) removeLocked(key string) {
	e := c.entries[key]
	if e == nil {
		return
	}
	e.timer.Stop()
	delete(c.entries, key)
}

func (c *cache) update(key string, change func(string, bool) string) {
	var old string
	c.mu.Lock()
	e := c.entries[key]
	if e != nil {
		old = e.value
	}
	c.storeLocked(key, change(old, e != nil), c.ttl)
	c.mu.Unlock()
}
