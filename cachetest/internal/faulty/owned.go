package faulty

import (
	"sync/atomic"
	"time"
)

// Owned is an actor: one goroutine owns the map, and has one timer.
type Owned struct {
	fault      Fault
	gets, puts chan request // the same channel, unless that is the fault
	done       chan struct{}
	closed     atomic.Bool
}

type request struct {
	key string
	entry
	reply chan entry // nil for a Put
}

// NewOwned returns an empty cache, and starts its owner.
func NewOwned(fault Fault) *Owned {
	c := &Owned{fault: fault, gets: make(chan request, 16), done: make(chan struct{})}
	if c.puts = c.gets; fault == "Get overtakes Put" {
		c.puts = make(chan request, 16)
	}
	go c.run()
	return c
}

func (c *Owned) run() {
	entries, timer := map[string]entry{}, time.NewTimer(time.Hour)
	defer timer.Stop()
	var next time.Time // when the timer fires; zero if it is off
	set := func(deadline time.Time) {
		if next.IsZero() || deadline.Before(next) && c.fault != "late timer" {
			next = deadline
			timer.Reset(time.Until(deadline))
		}
	}
	for {
		var r request
		var open bool
		due := timer.C
		if c.fault == "time.After in the select" {
			due = time.After(Period)
		}
		select {
		case r, open = <-c.gets:
		case r, open = <-c.puts:
		case <-c.done:
			return
		case <-due:
			next = time.Time{}
			for key, e := range entries {
				if c.hasExpired(e) {
					delete(entries, key)
				} else {
					set(e.deadline)
				}
			}
			if len(entries) == 0 && c.fault == "timer of zero when empty" {
				timer.Reset(0)
			}
			continue
		}
		switch {
		case !open:
			return
		case r.reply != nil:
			r.reply <- entries[r.key]
		default:
			_, held := entries[r.key]
			if entries[r.key] = r.entry; !held || c.fault != "overwrite leaves its place in the heap" {
				set(r.deadline)
			}
		}
	}
}

func (c *Owned) hasExpired(e entry) bool {
	if c.fault == Strict {
		return time.Now().After(e.deadline)
	}
	return !e.live()
}

// Strict is no fault. The owner waits until a deadline is past, so it spins on a fake clock.
const Strict Fault = "strict"

func (c *Owned) send(to chan request, r request) {
	switch c.fault {
	case "check and then send", "check and then block":
		if !c.closed.Load() {
			to <- r
		}
	case "send without done":
		to <- r
	default:
		select {
		case to <- r:
		case <-c.done:
		}
	}
}

// PutTTL stores a value.
func (c *Owned) PutTTL(key, value string, ttl time.Duration) {
	c.send(c.puts, request{key: key, entry: entry{value, time.Now().Add(ttl)}})
}

// Get returns a live value.
func (c *Owned) Get(key string) (string, bool) {
	reply, done := make(chan entry, 1), c.done
	if c.fault == "reply without room" {
		reply = make(chan entry)
	}
	if c.fault == "reply without done" {
		if c.closed.Load() {
			return "", false
		}
		done = nil
	}
	c.send(c.gets, request{key: key, reply: reply})
	for c.fault == "Get polls for its reply" && len(reply) == 0 { //nolint:revive // that is the fault
	}
	select {
	case e := <-reply:
		return e.value, e.live()
	case <-done:
		return "", false
	}
}

// Close stops the owner.
func (c *Owned) Close() {
	if c.closed.Store(true); c.fault == "check and then send" {
		close(c.gets)
	}
	close(c.done)
}
