// Package listed is a sound cache: a mutex, a map, an LRU list and a sweep. A hit restarts the TTL.
package listed

import (
	"container/list"
	"sync"
	"time"
)

const period = time.Minute

type node struct {
	key, value string
	deadline   time.Time
}

type cache struct {
	capacity int
	ttl      time.Duration
	done     chan struct{}

	mu    sync.Mutex
	nodes map[string]*list.Element
	order list.List // of *node, the most recently used first
}

func newCache(capacity int, ttl time.Duration) *cache {
	c := &cache{capacity: capacity, ttl: ttl, done: make(chan struct{}), nodes: map[string]*list.Element{}}
	go c.clean()
	return c
}

func (c *cache) clean() {
	for {
		select {
		case <-time.After(period):
			c.sweep()
		case <-c.done:
			return
		}
	}
}

// sweep starts at the back, where the deadlines are the earliest.
func (c *cache) sweep() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.order.Len() > 0 {
		e := c.order.Back()
		if time.Now().Before(e.Value.(*node).deadline) {
			return
		}
		c.dropLocked(e)
	}
}

func (c *cache) get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.nodes[key]
	if e == nil {
		return "", false
	}
	n := e.Value.(*node)
	if time.Until(n.deadline) <= 0 {
		c.dropLocked(e)
		return "", false
	}
	c.order.MoveToFront(e)
	n.deadline = time.Now().Add(c.ttl)
	return n.value, true
}

func (c *cache) put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.nodes[key]; e != nil {
		n := e.Value.(*node)
		n.value = value
		n.deadline = time.Now().Add(c.ttl)
		c.order.MoveToFront(e)
		return
	}
	if c.order.Len() == c.capacity {
		c.dropLocked(c.order.Back())
	}
	e := c.order.PushFront(&node{key, value, time.Now().Add(c.ttl)})
	c.nodes[key] = e
}

func (c *cache) remove(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.nodes[key]; e != nil {
		c.dropLocked(e)
	}
}

func (c *cache) dropLocked(e *list.Element) {
	c.order.Remove(e)
	delete(c.nodes, e.Value.(*node).key)
}

func (c *cache) close() {
	close(c.done)
}
