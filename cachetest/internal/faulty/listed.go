package faulty

import (
	"container/list"
	"sync"
	"time"
)

// Listed is an LRU cache: a mutex, a map and a list. A hit restarts the TTL.
type Listed struct {
	fault    Fault
	capacity int
	ttl      time.Duration

	mu    sync.Mutex
	nodes map[string]*list.Element
	order list.List // of *node, most recently used first
}

type node struct {
	entry
	key string
}

// NewListed returns an empty cache.
func NewListed(fault Fault, capacity int, ttl time.Duration) *Listed {
	if fault == "one too many" {
		capacity++
	}
	return &Listed{fault: fault, capacity: capacity, ttl: ttl, nodes: map[string]*list.Element{}}
}

// Get returns a live value.
func (c *Listed) Get(key string) (string, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.nodes[key]
	if e == nil || !e.Value.(*node).live() {
		if c.fault == "expiry leaves the node" {
			delete(c.nodes, key)
		}
		return "", false
	}
	if c.fault == "hit moves in a second step" {
		c.mu.Unlock()
		c.mu.Lock() //nolint:staticcheck // that is the fault
	}
	if c.fault != "hit does not move" {
		c.order.MoveToFront(e)
	}
	n := e.Value.(*node)
	if c.fault != "hit does not slide" {
		n.deadline = time.Now().Add(c.ttl)
	}
	return n.value, true
}

// Put stores a value, and evicts another if the cache is full.
func (c *Listed) Put(key, value string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := &node{entry{value, time.Now().Add(c.ttl)}, key}
	if e := c.nodes[key]; e != nil && c.fault != "overwrite adds a node" {
		if e.Value = n; c.fault != "overwrite does not move" {
			c.order.MoveToFront(e)
		}
		return
	}
	if c.order.Len() == c.capacity && c.fault != "expiry leaves the node" || len(c.nodes) == c.capacity {
		delete(c.nodes, c.order.Remove(c.order.Back()).(*node).key)
	}
	if c.fault == "eviction and insert apart" {
		c.mu.Unlock()
		c.mu.Lock() //nolint:staticcheck // that is the fault
	}
	c.nodes[key] = c.order.PushFront(n)
}

// Remove deletes a key.
func (c *Listed) Remove(key string) {
	c.mu.Lock()
	e := c.nodes[key]
	if e == nil && c.fault == "Remove keeps the lock" {
		return
	}
	defer c.mu.Unlock()
	if e == nil && c.fault != "Remove of an absent key" {
		return
	}
	if delete(c.nodes, key); c.fault != "Remove leaves the node" {
		c.order.Remove(e)
	}
}
