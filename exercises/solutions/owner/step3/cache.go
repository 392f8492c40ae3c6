// Package owner is the solution of step 3: each value has a deadline, which the owner looks at for a Get.
package owner

import "time"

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
	value    string
	deadline time.Time
}

func (e *entry) expired(now time.Time) bool { return !now.Before(e.deadline) }

// A shelf is what the owner owns. It is ordinary single-threaded code.
type shelf struct {
	entries map[string]*entry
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
	s.entries[key] = &entry{value: value, deadline: deadline}
}

func (s *shelf) remove(key string) {
	delete(s.entries, key)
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
	for r := range c.requests {
		s.serve(r)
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
