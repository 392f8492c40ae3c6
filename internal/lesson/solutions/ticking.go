package solutions

import (
	"time"

	"github.com/actorcache/actorcache/internal/lesson/variants"
)

// Ticking is an owner with a map and a heap of deadlines, which it looks at on each tick.
type Ticking struct {
	ttl      time.Duration
	requests chan request
}

// startTicking starts an owner. With nil ticks it frees nothing.
func startTicking(ttl time.Duration, ticks <-chan time.Time) *Ticking {
	c := &Ticking{ttl, make(chan request, 16)}
	go func() {
		shelf := variants.NewShelf[string, string]()
		for {
			select {
			case r := <-c.requests:
				if r.kind == get {
					value, ok := shelf.Get(r.key, time.Now())
					r.reply <- reply{value, ok}
				} else {
					shelf.Put(r.key, r.value, r.deadline)
				}
			case <-ticks:
				shelf.Expire(time.Now())
			}
		}
	}()
	return c
}

// Get returns a live value.
func (c *Ticking) Get(key string) (string, bool) { return ask(c.requests, key, make(chan reply, 1)) }

// PutTTL stores a value. Its deadline counts from the call, however long the request waits.
func (c *Ticking) PutTTL(key, value string, ttl time.Duration) {
	c.requests <- request{kind: put, key: key, value: value, deadline: time.Now().Add(ttl)}
}

// Put stores a value for the cache's TTL.
func (c *Ticking) Put(key, value string) { c.PutTTL(key, value, c.ttl) }

// Remove stores nothing, with a deadline that has passed.
func (c *Ticking) Remove(key string) { c.PutTTL(key, "", 0) }
