package faulty

import (
	"sync"
	"time"
)

// Period is how often a Swept cleans.
const Period = time.Minute

// TrustsTheSweep is a fault unless the design says that it is Late. Get does not look at the deadline.
const TrustsTheSweep Fault = "Get trusts the sweep"

// Swept is a map under an RWMutex, with a sweep, Update and shared loads.
type Swept struct {
	fault Fault
	ttl   time.Duration
	done  chan struct{}

	mu      sync.RWMutex
	entries map[string]entry
	loads   map[string]*load
	hits    int
	unswept []string
}

// NewSwept returns an empty cache, and starts its sweeper.
func NewSwept(fault Fault, ttl time.Duration) *Swept { return NewSweptEach(Period, fault, ttl) }

// NewSweptEach is NewSwept with another period.
func NewSweptEach(period time.Duration, fault Fault, ttl time.Duration) *Swept {
	c := &Swept{fault: fault, ttl: ttl, done: make(chan struct{}), entries: map[string]entry{}, loads: map[string]*load{}}
	ticker := time.NewTicker(period)
	go func() {
		for {
			select {
			case <-ticker.C:
				c.sweep()
			case <-c.done:
				if ticker.Stop(); fault == "cleaner outlives Close" {
					<-ticker.C
				}
				return
			}
		}
	}()
	return c
}

func (c *Swept) sweep() {
	var expired []string
	if c.fault != "sweep without the lock" {
		c.mu.RLock()
	}
	for key, e := range c.entries {
		if !e.live() {
			expired = append(expired, key)
		} else if c.fault == "sweep stops at a live entry" {
			expired = nil
			break
		}
	}
	if c.fault != "sweep without the lock" {
		c.mu.RUnlock()
	}
	c.mu.Lock()
	if c.fault != "sweep keeps the lock" {
		defer c.mu.Unlock()
	}
	for _, key := range expired {
		if c.fault == "sweep locks twice" {
			c.Remove(key)
		}
		if c.fault == "sweep does not look again" || !c.entries[key].live() {
			delete(c.entries, key)
		}
	}
}

// Get returns a live value, and removes one that has expired.
func (c *Swept) Get(key string) (string, bool) {
	c.mu.RLock()
	e, ok := c.entries[key]
	if c.fault == "counter under the read lock" {
		c.hits++
	}
	if c.fault == "Get locks twice" && ok && !e.live() {
		c.mu.Lock()
	}
	if ok || c.fault != "Get forgets to unlock" {
		c.mu.RUnlock()
	}
	if c.fault == "deadline read apart" {
		c.mu.RLock()
		e.deadline = c.entries[key].deadline
		c.mu.RUnlock()
	}
	if !ok || e.live() || c.fault == TrustsTheSweep {
		return e.value, ok && (c.fault != "empty is a miss" || e.value != "")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fault == "Get does not look again" || !c.entries[key].live() {
		delete(c.entries, key)
	}
	return "", false
}

// PutTTL stores a value.
func (c *Swept) PutTTL(key, value string, ttl time.Duration) {
	if c.fault == "overwrite in two steps" {
		c.Remove(key)
	}
	if c.fault == "Put under the read lock" {
		c.mu.RLock()
		defer c.mu.RUnlock()
	} else {
		c.mu.Lock()
		defer c.mu.Unlock()
	}
	e := entry{value, time.Now().Add(ttl)}
	if old := c.entries[key]; c.fault == "overwrite keeps the deadline" && old.live() {
		e.deadline = old.deadline
	} else if c.fault == "whole seconds" {
		e.deadline = e.deadline.Truncate(time.Second)
	}
	c.entries[key] = e
	if c.fault != "load beats Put" {
		delete(c.loads, key)
	}
}

// Remove deletes a key.
func (c *Swept) Remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.entries, key)
	if c.fault != "load beats Remove" {
		delete(c.loads, key)
	}
}

// Update changes a value.
func (c *Swept) Update(key string, change func(string, bool) string) {
	if c.fault == "Update is Get and Put" {
		c.PutTTL(key, change(c.Get(key)), c.ttl)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[key]
	c.entries[key] = entry{change(e.value, e.live()), time.Now().Add(c.ttl)}
	c.keep("updated values are not swept", key)
	delete(c.loads, key)
}

// keep holds on to a key's value for good, if the cache has the fault.
func (c *Swept) keep(fault Fault, key string) {
	if c.fault == fault {
		c.unswept = append(c.unswept, c.entries[key].value)
	}
}

// Close stops the sweeper.
func (c *Swept) Close() {
	close(c.done)
	if c.fault == "Close writes without the lock" {
		c.entries = map[string]entry{}
	}
	if c.fault == "Close drops the map" {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.entries = nil
	}
}
