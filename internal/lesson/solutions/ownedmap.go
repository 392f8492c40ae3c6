package solutions

import "time"

// Every kind of request shares one channel, so that a Get cannot overtake an earlier Put.
type request struct {
	kind       kind
	key, value string
	deadline   time.Time  // from step 3 on
	reply      chan reply // for a Get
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

// An OwnedMap is a map that only its owner touches.
type OwnedMap struct {
	requests chan request
	newReply func() chan reply
}

func startOwnedMap(newReply func() chan reply) *OwnedMap {
	c := &OwnedMap{make(chan request, 16), newReply}
	go func() {
		entries := map[string]string{}
		for r := range c.requests {
			switch r.kind {
			case get:
				value, ok := entries[r.key]
				r.reply <- reply{value, ok}
			case put:
				entries[r.key] = r.value
			case remove:
				delete(entries, r.key)
			}
		}
	}()
	return c
}

// Get returns a key's value.
func (c *OwnedMap) Get(key string) (string, bool) { return ask(c.requests, key, c.newReply()) }

func ask(requests chan<- request, key string, replies chan reply) (string, bool) {
	requests <- request{kind: get, key: key, reply: replies}
	r := <-replies
	return r.value, r.ok
}

// Put stores a value.
func (c *OwnedMap) Put(key, value string) { c.requests <- request{kind: put, key: key, value: value} }

// Remove deletes a key.
func (c *OwnedMap) Remove(key string) { c.requests <- request{kind: remove, key: key} }
