// Package swept is a sound cache: a map under an RWMutex, with a sweep and Update.
package swept

import (
	"sync"
	"time"
)

const period = 30 * time.Second

type entry struct {
	value    string
	deadline time.Time
}

type cache struct {
	ttl     time.Duration
	done    chan struct{}
	mu      sync.RWMutex
	entries map[string]entry
}

func newCache(ttl time.Duration) *cache {
	c := &cache{ttl: ttl, done: make(chan struct{}), entries: map[string]entry{}}
	go c.clean()
	return c
}

func (c *cache) clean() {
	ticker := time.NewTicker(period)
	for {
		select {
		case <-ticker.C:
			c.sweep()
		case <-c.done:
			return
		}
	}
}

func (c *cache) sweep() {
	var expired []string
	c.mu.RLock()
	for key, e := range c.entries {
		if time.Until(e.deadline) <= 0 {
			expired = append(expired, key)
		}
	}
	c.mu.RUnlock()
	c.mu.Lock()
	for _, key := range expired {
		if time.Until(c.entries[key].deadline) <= 0 {
			delete(c.entries, key)
		}
	}
	c.mu.Unlock()
}

func (c *cache) get(key string) (string, bool) {
	c.mu.RLock()
	e, ok := c.entries[key]
	c.mu.RUnlock()
	if !ok {
		return "", false
	}
	if time.Now().Before(e.deadline) {
		return e.value, true
	}
	c.mu.Lock()
	if time.Until(c.entries[key].deadline) <= 0 {
		delete(c.entries, key)
	}
	c.mu.Unlock()
	return "", false
}

func (c *cache) put(key, value string, ttl time.Duration) {
	var e entry
	e.value = value
	e.deadline = time.Now().Add(ttl)
	c.mu.Lock()
	c.entries[key] = e
	c.mu.Unlock()
}

func (c *cache) remove(key string) {
	c.mu.Lock()
	delete(c.entries, key)
	c.mu.Unlock()
}

func (c *cache) update(key string, change func(string, bool) string) {
	c.mu.Lock()
	e := c.entries[key]
	found := time.Now().Before(e.deadline)
	if !found {
		e.deadline = time.Now().Add(c.ttl)
	}
	e.value = change(e.value, found)
	c.entries[key] = e
	c.mu.Unlock()
}

func (c *cache) close() {
	close(c.done)
}
