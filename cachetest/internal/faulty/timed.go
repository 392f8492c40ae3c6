package faulty

import (
	"cmp"
	"sync"
	"time"
)

// Timed is a map under a mutex, with a timer for each entry.
type Timed struct {
	fault   Fault
	mu      sync.Mutex
	entries map[string]*timedEntry
}

type timedEntry struct {
	entry
	timer *time.Timer
}

// NewTimed returns an empty cache.
func NewTimed(fault Fault) *Timed { return &Timed{fault: fault, entries: map[string]*timedEntry{}} }

// Get returns a live value.
func (c *Timed) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.entries[key]; e != nil && (e.live() || c.fault == "Remove stops the new timer") {
		return e.value, true
	}
	return "", false
}

// PutTTL stores a value.
func (c *Timed) PutTTL(key, value string, ttl time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.entries[key]; old != nil && c.fault != "overwrite leaves the timer" {
		old.timer.Stop()
	}
	e := &timedEntry{entry: entry{value, time.Now().Add(ttl)}}
	e.timer = time.AfterFunc(ttl, func() { c.expire(key, e) })
	c.entries[key] = e
}

func (c *Timed) expire(key string, e *timedEntry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch c.fault {
	case "timer trusts Stop", "overwrite leaves the timer", "Remove leaves the timer":
		delete(c.entries, key)
	case "timer meets nil":
		if !c.entries[key].live() {
			delete(c.entries, key)
		}
	default:
		if c.entries[key] == e {
			delete(c.entries, key)
		}
	}
}

// Remove deletes a key.
func (c *Timed) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fault == "Remove stops the new timer" {
		old := c.entries[key]
		delete(c.entries, key)
		c.mu.Unlock()
		c.mu.Lock() //nolint:staticcheck // that is the fault
		if e := cmp.Or(c.entries[key], old); e != nil {
			e.timer.Stop()
		}
		return
	}
	if e := c.entries[key]; e != nil && c.fault != "Remove leaves the timer" && c.fault != "timer meets nil" {
		e.timer.Stop()
	}
	delete(c.entries, key)
}
