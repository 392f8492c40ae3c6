// Package lock is the solution of step 6: callers that miss one key share one load.
package lock

import (
	"container/list"
	"sync"
	"time"
)

// A Cache is a map whose values expire or are evicted. Any goroutine may use it.
type Cache struct {
	capacity int
	ttl      time.Duration

	done    chan struct{} // closed by Close
	closing sync.Once     // because a channel can be closed only once

	mu      sync.Mutex // guards the fields below it
	entries map[string]entry
	order   list.List          // of the same keys, the most recently used first
	flights map[string]*flight // the loads that may still store their value
}

type entry struct {
	value    string
	deadline time.Time
	place    *list.Element // in order
}

func (e entry) expired(now time.Time) bool { return !now.Before(e.deadline) }

// A flight is one running load.
type flight struct {
	landed chan struct{} // closed once value and err are set
	value  string
	err    error
}

// New returns an empty cache, and starts its cleaner.
func New(capacity int, ttl time.Duration) *Cache {
	c := &Cache{capacity: capacity, ttl: ttl, done: make(chan struct{}), entries: map[string]entry{}, flights: map[string]*flight{}}
	go c.clean()
	return c
}

// clean is the cleaner's goroutine.
func (c *Cache) clean() {
	ticker := time.NewTicker(time.Minute)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			c.sweep()
		case <-c.done:
			return
		}
	}
}

// sweep holds the lock from finding an expired entry to deleting it, so no Put can come between.
func (c *Cache) sweep() {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	for key, e := range c.entries {
		if e.expired(now) {
			c.drop(key)
		}
	}
}

// Get returns a key's value, if it has one.
func (c *Cache) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.get(key)
}

// get is Get for a caller that holds mu.
func (c *Cache) get(key string) (string, bool) {
	e, ok := c.entries[key]
	if !ok || e.expired(time.Now()) {
		return "", false
	}
	c.order.MoveToFront(e.place)
	return e.value, true
}

// Put stores a value.
func (c *Cache) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.flights, key) // a running load is now out of date
	c.put(key, value)
}

// put is for a caller that holds mu.
func (c *Cache) put(key, value string) {
	c.drop(key) // first, so that an overwrite evicts nothing
	if len(c.entries) >= c.capacity {
		c.drop(c.order.Back().Value.(string))
	}
	c.entries[key] = entry{value, time.Now().Add(c.ttl), c.order.PushFront(key)}
}

// Remove deletes a key.
func (c *Cache) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.flights, key) // as in Put
	c.drop(key)
}

// drop is the one way out of the cache, so the map and the list always agree. Its caller holds mu.
func (c *Cache) drop(key string) {
	if e, ok := c.entries[key]; ok {
		c.order.Remove(e.place)
		delete(c.entries, key)
	}
}

// GetOrLoad returns a key's value. On a miss it calls load, or waits for another caller's.
func (c *Cache) GetOrLoad(key string, load func() (string, error)) (string, error) {
	c.mu.Lock()
	if value, ok := c.get(key); ok {
		c.mu.Unlock()
		return value, nil
	}
	if f, ok := c.flights[key]; ok {
		c.mu.Unlock()
		<-f.landed
		return f.value, f.err
	}
	f := &flight{landed: make(chan struct{})}
	c.flights[key] = f
	c.mu.Unlock()

	f.value, f.err = load() // without the lock, so that other keys go on

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.flights[key] == f { // otherwise a write has won, and a newer load may be there
		delete(c.flights, key)
		if f.err == nil {
			c.put(key, f.value)
		}
	}
	close(f.landed)
	return f.value, f.err
}

// Close ends the cleaner. The map stays, so any other call is as safe as before.
func (c *Cache) Close() {
	c.closing.Do(func() { close(c.done) })
}
