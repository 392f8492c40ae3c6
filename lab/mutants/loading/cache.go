// Package loading is a sound cache: a map under a mutex, with shared loads.
package loading

import (
	"sync"
	"time"
)

type entry struct {
	value    string
	deadline time.Time
}

type load struct {
	done  chan struct{}
	value string
	err   error
}

type cache struct {
	ttl     time.Duration
	mu      sync.Mutex
	entries map[string]entry
	loads   map[string]*load // those that may still store
}

func newCache(ttl time.Duration) *cache {
	return &cache{ttl: ttl, entries: map[string]entry{}, loads: map[string]*load{}}
}

func (c *cache) get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[key]
	return e.value, time.Now().Before(e.deadline)
}

func (c *cache) put(key, value string) {
	c.mu.Lock()
	c.entries[key] = entry{value, time.Now().Add(c.ttl)}
	delete(c.loads, key)
	c.mu.Unlock()
}

func (c *cache) remove(key string) {
	c.mu.Lock()
	delete(c.entries, key)
	delete(c.loads, key)
	c.mu.Unlock()
}

func (c *cache) getOrLoad(key string, f func() (string, error)) (string, error) {
	c.mu.Lock()
	if e := c.entries[key]; time.Now().Before(e.deadline) {
		c.mu.Unlock()
		return e.value, nil
	}
	if l := c.loads[key]; l != nil {
		c.mu.Unlock()
		<-l.done
		return l.value, l.err
	}
	l := &load{done: make(chan struct{})}
	c.loads[key] = l
	c.mu.Unlock()

	value, err := f()
	l.value = value
	l.err = err
	c.land(key, l)
	close(l.done)
	return value, err
}

func (c *cache) land(key string, l *load) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.loads[key] != l {
		return
	}
	delete(c.loads, key)
	if l.err != nil {
		return
	}
	c.entries[key] = entry{l.value, time.Now().Add(c.ttl)}
}
