// Package owned is a sound cache: one goroutine owns a map and a heap, and has one timer.
package owned

import (
	"container/heap"
	"time"
)

type item struct {
	key, value string
	deadline   time.Time
	index      int
}

type request struct {
	item
	remove bool
	reply  chan *string // for a Get
}

type cache struct {
	requests chan request
	done     chan struct{}

	// These are the owner's.
	items map[string]*item
	heap  byDeadline
}

func newCache() *cache {
	c := &cache{requests: make(chan request, 32), done: make(chan struct{}), items: map[string]*item{}}
	go c.run()
	return c
}

func (c *cache) run() {
	timer := time.NewTimer(time.Hour)
	for {
		timer.Stop()
		if len(c.heap) > 0 {
			timer.Reset(time.Until(c.heap[0].deadline))
		}
		select {
		case r := <-c.requests:
			c.expire()
			c.serve(r)
		case <-timer.C:
			c.expire()
		case <-c.done:
			return
		}
	}
}

func (c *cache) expire() {
	for len(c.heap) > 0 && time.Until(c.heap[0].deadline) <= 0 {
		c.drop(c.heap[0])
	}
}

func (c *cache) drop(it *item) {
	heap.Remove(&c.heap, it.index)
	delete(c.items, it.key)
}

func (c *cache) serve(r request) {
	it := c.items[r.key]
	switch {
	case r.reply != nil:
		var found *string
		if it != nil {
			value := it.value
			found = &value
		}
		r.reply <- found
	case r.remove:
		if it != nil {
			c.drop(it)
		}
	case it != nil:
		it.value = r.value
		it.deadline = r.deadline
		heap.Fix(&c.heap, it.index)
	default:
		c.items[r.key] = &r.item
		heap.Push(&c.heap, &r.item)
	}
}

func (c *cache) send(r request) {
	select {
	case c.requests <- r:
	case <-c.done:
	}
}

func (c *cache) get(key string) (string, bool) {
	reply := make(chan *string, 1)
	c.send(request{item: item{key: key}, reply: reply})
	select {
	case value := <-reply:
		if value != nil {
			return *value, true
		}
	case <-c.done:
	}
	return "", false
}

func (c *cache) put(key, value string, ttl time.Duration) {
	c.send(request{item: item{key: key, value: value, deadline: time.Now().Add(ttl)}})
}

func (c *cache) remove(key string) {
	c.send(request{item: item{key: key}, remove: true})
}

func (c *cache) close() {
	close(c.done)
}

type byDeadline []*item

func (h byDeadline) Len() int           { return len(h) }
func (h byDeadline) Less(i, j int) bool { return h[i].deadline.Before(h[j].deadline) }

func (h byDeadline) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index = i
	h[j].index = j
}

func (h *byDeadline) Push(x any) {
	it := x.(*item)
	it.index = len(*h)
	*h = append(*h, it)
}

func (h *byDeadline) Pop() any {
	last := len(*h) - 1
	it := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return it
}
