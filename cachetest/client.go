package cachetest

// Every call of the user's cache goes through here, so that a failure can show it.

import (
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"
)

const (
	roomy   = 1 << 14   // a capacity that is far from reached, even in one shard
	longTTL = time.Hour // a TTL that is not reached on the real clock, whatever the Grain adds
)

// A subject is one cache under test.
type subject struct {
	Cache
	trial   *trial
	ttl     time.Duration
	born    time.Time
	clients []*client // guarded by trial.mu
}

// open makes a cache, and returns its first client.
func (tr *trial) open(capacity int, ttl time.Duration) *client {
	s := &subject{trial: tr, ttl: ttl, born: time.Now()}
	tr.mu.Lock()
	tr.subjects[s] = true
	tr.mu.Unlock()
	c := s.another()
	c.do(call{name: "New", args: fmt.Sprint(capacity, ", ", short(ttl))}, func(*call) { s.Cache = tr.New(capacity, ttl) })
	if err := s.check(); err != nil {
		panic(verdict{Invalid: err.Error()})
	}
	return c
}

// openLasting makes a cache in which nothing expires.
func (tr *trial) openLasting(capacity int) *client { return tr.open(capacity, longTTL+4*tr.Grain) }

// forget stops watching the cache.
func (s *subject) forget() {
	s.trial.mu.Lock()
	defer s.trial.mu.Unlock()
	delete(s.trial.subjects, s)
}

// discard closes the cache, but leaves a Close that hangs or panics to the rules about Close.
func (s *subject) discard() {
	s.forget()
	if s.Close != nil {
		s.trial.closing.Add(1)
		go func() {
			defer s.trial.closing.Add(-1)
			defer func() { _ = recover() }()
			s.Close()
		}()
	}
}

func (s *subject) now() time.Duration { return time.Since(s.born) }

// sleepUntil sleeps in slices, so that the watchdog can see a fake clock move. It gives up
// and reports false once more does, which may be nil.
func (s *subject) sleepUntil(at time.Duration, more func() bool) bool {
	for slice := 10 * time.Second; s.now() < at; slice += slice / 8 {
		if more != nil && !more() {
			return false
		}
		time.Sleep(min(at-s.now(), slice))
		s.trial.sleeps.Add(1)
	}
	return true
}

// A client makes one goroutine's calls. Clients share nothing, since that would order
// their calls, and hide data races.
type client struct {
	*subject
	id      int
	steps   atomic.Uint64 // odd during a call
	held    atomic.Bool   // the rule itself is keeping its call from returning
	closed  atomic.Bool   // it has called Close
	current call
	log     []call // the latest calls
}

// another returns a client for one more goroutine.
func (s *subject) another() *client {
	s.trial.mu.Lock()
	defer s.trial.mu.Unlock()
	c := &client{subject: s, id: len(s.clients) + 1}
	s.clients = append(s.clients, c)
	return c
}

// A call is one call of the cache, and what it gave.
type call struct {
	client     int
	start, end time.Duration
	name       string
	key, value string // a value is what was put, found or loaded
	args       string // in place of those
	ttl        time.Duration
	ok         bool
	err        error
	result     string // in place of those
	want       string
}

const logSize = 256

func (c *client) do(k call, f func(*call)) call {
	k.client, k.start = c.id, c.now()
	c.current = k
	c.steps.Add(1)
	returned := false
	defer func() {
		c.steps.Add(1)
		if !returned {
			k.result = " panics"
			fail(&failure{What: "A call panicked (" + firstLine(fmt.Sprint(recover())) + ")", Cause: panicCause, Where: places(parse(string(debug.Stack())), nil)},
				append(c.last(6), k)...)
		}
	}()
	f(&k)
	returned, k.end = true, c.now()
	if len(c.log) == 2*logSize {
		c.log = c.log[:copy(c.log, c.log[logSize:])]
	}
	c.log = append(c.log, k)
	return k
}

func (c *client) last(n int) []call { return slices.Clone(c.log[max(0, len(c.log)-n):]) }

func (c *client) get(key string) call {
	return c.do(call{name: "Get", key: key}, func(k *call) { k.value, k.ok = c.Get(key) })
}

// put stores a value with the cache's own TTL.
func (c *client) put(key, value string) call {
	if c.Put == nil {
		return c.putTTL(key, value, c.ttl)
	}
	return c.do(call{name: "Put", key: key, value: value, ttl: c.ttl}, func(*call) { c.Put(key, value) })
}

func (c *client) putTTL(key, value string, ttl time.Duration) call {
	return c.do(call{name: "PutTTL", key: key, value: value, ttl: ttl}, func(*call) { c.PutTTL(key, value, ttl) })
}

func (c *client) remove(key string) call {
	return c.do(call{name: "Remove", key: key}, func(*call) { c.Remove(key) })
}

// update appends suffix to a key's value. The call's value is the old one.
func (c *client) update(key, suffix string) call {
	return c.do(call{name: "Update", key: key, args: suffix}, func(k *call) {
		c.Update(key, func(old string, found bool) string {
			if !found {
				old = ""
			}
			k.value, k.ok = old, found
			return old + suffix
		})
	})
}

// getOrLoad makes a call whose load is described by does. The call is ok if that has run.
func (c *client) getOrLoad(key, does string, load func() (string, error)) call {
	return c.do(call{name: "GetOrLoad", key: key, args: does}, func(k *call) {
		var ran atomic.Bool
		k.value, k.err = c.GetOrLoad(key, func() (string, error) { ran.Store(true); return load() })
		k.ok = ran.Load()
	})
}

// load is getOrLoad, with a load that gives value at once.
func (c *client) load(key, value string) call {
	return c.getOrLoad(key, "gives "+quote(value), func() (string, error) { return value, nil })
}

func (c *client) close() call {
	defer c.closed.Store(true)
	return c.do(call{name: "Close"}, func(*call) { c.Close() })
}

// callsOnKeys is the number of kinds that callAny has.
const callsOnKeys = 6

// callAny makes a call of the given kind, or a Get if the cache lacks it.
func (c *client) callAny(kind int, key, value string) call {
	switch {
	case kind == 1:
		return c.put(key, value)
	case kind == 2 && c.PutTTL != nil:
		return c.putTTL(key, value, c.ttl)
	case kind == 3 && c.Remove != nil:
		return c.remove(key)
	case kind == 4 && c.Update != nil:
		return c.update(key, "")
	case kind == 5 && c.GetOrLoad != nil:
		return c.load(key, value)
	}
	return c.get(key)
}
