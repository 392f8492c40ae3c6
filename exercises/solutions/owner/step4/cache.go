// Package owner is the solution of step 4: each second, the owner frees the top of a heap of deadlines.
package owner

import (
	"container/heap"
	"time"
)

// A Cache is the way to its owner. It holds no entries: those are the owner's alone.
type Cache struct {
	ttl      time.Duration
	requests chan request // of every kind, so that none can overtake another
}

// A request is a message to the owner.
type request struct {
	kind       kind
	key, value string
	deadline   time.Time  // for a Put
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

type entry struct {
	key, value string
	deadline   time.Time
	index      int // in the heap, so that it can be moved or removed
}

func (e *entry) expired(now time.Time) bool { return !now.Before(e.deadline) }

// byDeadline is a min-heap for container/heap. It keeps each entry's index up to date.
type byDeadline []*entry

func (h byDeadline) Len() int           { return len(h) }
func (h byDeadline) Less(i, j int) bool { return h[i].deadline.Before(h[j].deadline) }

func (h byDeadline) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *byDeadline) Push(x any) {
	e := x.(*entry)
	e.index = len(*h)
	*h = append(*h, e)
}

func (h *byDeadline) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	(*h)[last] = nil // or the slice's spare room would keep the value in memory
	*h = (*h)[:last]
	return e
}

// A shelf is what the owner owns. It is ordinary single-threaded code.
type shelf struct {
	entries map[string]*entry
	heap    byDeadline // of the same entries
}

func (s *shelf) serve(r request) {
	switch r.kind {
	case get:
		r.replies <- s.get(r.key)
	case put:
		s.put(r.key, r.value, r.deadline)
	case remove:
		s.remove(r.key)
	}
}

func (s *shelf) get(key string) reply {
	e, ok := s.entries[key]
	if !ok || e.expired(time.Now()) {
		return reply{}
	}
	return reply{e.value, true}
}

func (s *shelf) put(key, value string, deadline time.Time) {
	if e, ok := s.entries[key]; ok {
		e.value, e.deadline = value, deadline
		heap.Fix(&s.heap, e.index)
		return
	}
	s.entries[key] = &entry{key: key, value: value, deadline: deadline}
	heap.Push(&s.heap, s.entries[key])
}

func (s *shelf) remove(key string) {
	if e, ok := s.entries[key]; ok {
		heap.Remove(&s.heap, e.index)
		delete(s.entries, key)
	}
}

// expire frees what has expired, and stops at the first entry that has not.
func (s *shelf) expire(now time.Time) {
	for len(s.heap) > 0 && s.heap[0].expired(now) {
		s.remove(s.heap[0].key)
	}
}

// New returns an empty cache, and starts its owner. This track has no use for a capacity.
func New(_ int, ttl time.Duration) *Cache {
	c := &Cache{ttl: ttl, requests: make(chan request, 16)}
	go c.run()
	return c
}

// run is the owner. No other goroutine may touch its variables.
func (c *Cache) run() {
	s := shelf{entries: map[string]*entry{}}
	ticker := time.NewTicker(time.Second)
	for {
		select {
		case r := <-c.requests:
			s.serve(r)
		case <-ticker.C:
			s.expire(time.Now())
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

// Put stores a value for the TTL that New was given.
func (c *Cache) Put(key, value string) {
	c.PutTTL(key, value, c.ttl)
}

// PutTTL stores a value. Its TTL counts from this call, however long the request waits.
func (c *Cache) PutTTL(key, value string, ttl time.Duration) {
	c.requests <- request{kind: put, key: key, value: value, deadline: time.Now().Add(ttl)}
}

// Remove deletes a key.
func (c *Cache) Remove(key string) {
	c.requests <- request{kind: remove, key: key}
}
