package cachetest

// Every call of the user's cache goes through here, so that a failure can show it.

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// A subject is one cache under test.
type subject struct {
	Cache
	trial    *trial
	capacity int
	ttl      time.Duration
	born     time.Time
	given    batch     // the values that an audit looks for
	clients  []*client // guarded by trial.mu
}

// open makes a cache, and returns its first client. The design's own Capacity and TTL come first.
func (tr *trial) open(capacity int, ttl time.Duration) *client {
	s := &subject{trial: tr, capacity: cmp.Or(tr.Capacity, capacity), ttl: cmp.Or(tr.TTL, ttl), born: time.Now()}
	tr.mu.Lock()
	tr.subjects[s] = true
	tr.mu.Unlock()
	c := s.another()
	c.do(call{name: "New", args: fmt.Sprint(s.capacity, ", ", short(s.ttl))}, func(*call) { s.Cache = tr.New(s.capacity, s.ttl) })
	if err := s.check(); err != nil {
		panic(verdict{Invalid: err.Error()})
	}
	return c
}

// forget stops watching the cache.
func (s *subject) forget() {
	if !s.trial.used.Swap(true) {
		s.trial.hasGoroutine.Store(len(s.trial.cachesGoroutines()) > 0)
	}
	s.trial.mu.Lock()
	defer s.trial.mu.Unlock()
	delete(s.trial.subjects, s)
	if s.trial.Fake && s.Close == nil && s.trial.hasGoroutine.Load() {
		s.trial.kept = append(s.trial.kept, s) // a finalizer would stop it from outside its bubble, which is fatal
	}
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

// A client makes one goroutine's calls. Clients share nothing, since that would order
// their calls, and hide data races.
type client struct {
	*subject
	id      int
	steps   atomic.Uint64 // odd during a call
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
	ok         bool // it has found a value
	loaded     bool // its own load has run
	err        error
	result     string // in place of those
	want       string
	copies     int // it was made for so many keys, if for more than one
}

const logSize = 8

func (c *client) do(k call, f func(*call)) call {
	k.client, k.start = c.id, c.now()
	c.current = k
	c.steps.Add(1)
	returned := false
	defer func() {
		c.steps.Add(1)
		if !returned {
			k.result = " panics"
			f := &failure{What: "A call panicked (" + firstLine(fmt.Sprint(recover())) + ")", Cause: panicCause, Where: places(parse(string(debug.Stack())), nil)}
			if k.name == "New" {
				f.Cause = "If the cache refuses this capacity or this TTL, set Design.Capacity or Design.TTL to one that it takes."
			}
			fail(f, append(c.last(6), k)...)
		}
	}()
	f(&k)
	returned, k.end = true, c.now()
	k.value, k.args = strings.Clone(k.value), strings.Clone(k.args) // or a history would keep the cache's copy in memory
	if len(c.log) == 2*logSize {
		c.log = c.log[:copy(c.log, c.log[logSize:])]
	}
	c.log = append(c.log, k)
	return k
}

func (c *client) last(n int) []call { return slices.Clone(c.log[max(0, len(c.log)-n):]) }

var errLoad = errors.New("the load failed")

// get reads a key. If the cache has no Get, a load that fails takes its place.
func (c *client) get(key string) call {
	if c.Get == nil {
		return c.getOrLoad(key, "fails", func() (string, error) { return "", errLoad })
	}
	return c.do(call{name: "Get", key: key}, func(k *call) { k.value, k.ok = c.Get(key) })
}

// put stores a value with the cache's own TTL. If the cache has no Put, it loads the key.
func (c *client) put(key, value string) call {
	switch {
	case c.Put != nil:
		return c.do(call{name: "Put", key: key, value: value, ttl: c.ttl}, func(*call) { c.Put(key, value) })
	case c.PutTTL != nil:
		return c.putTTL(key, value, c.ttl)
	}
	return c.load(key, value)
}

func (c *client) putTTL(key, value string, ttl time.Duration) call {
	return c.do(call{name: "PutTTL", key: key, value: value, ttl: ttl}, func(*call) { c.PutTTL(key, value, ttl) })
}

// update appends suffix to a key's value, and stores a copy of that. The call's value is the old one.
func (c *client) update(key, suffix string, copyOf func(string) string) call {
	return c.do(call{name: "Update", key: key, args: suffix}, func(k *call) {
		c.Update(key, func(old string, found bool) string {
			if !found {
				old = ""
			}
			k.value, k.ok = old, found
			return copyOf(old + suffix)
		})
	})
}

// getOrLoad makes a call whose load is described by does.
func (c *client) getOrLoad(key, does string, load func() (string, error)) call {
	return c.do(call{name: "GetOrLoad", key: key, args: does, ttl: c.ttl}, func(k *call) {
		var ran atomic.Bool
		k.value, k.err = c.GetOrLoad(key, func() (string, error) { ran.Store(true); return load() })
		k.loaded = ran.Load()
		k.ok = !k.loaded && k.err == nil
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

// nearest returns the call of the cache that does the named one's job, or "" if none does.
func (tr *trial) nearest(name string) string {
	for name != "" && !tr.Calls[name] {
		name = standIns[name]
	}
	return name
}

var standIns = map[string]string{"PutTTL": "Put", "Put": "GetOrLoad", "Get": "GetOrLoad"}

// callsOnKeys are the calls that make can make.
var callsOnKeys = []string{"Get", "Put", "PutTTL", "Remove", "Update", "GetOrLoad"}

// make makes the named call, or the nearest that the cache has, or else a Get.
func (c *client) make(name, key, value string) call {
	switch {
	case name == "PutTTL" && c.PutTTL != nil:
		return c.putTTL(key, value, c.ttl)
	case name == "Put" || name == "PutTTL":
		return c.put(key, value)
	case name == "Remove" && c.Remove != nil:
		return c.do(call{name: "Remove", key: key}, func(*call) { c.Remove(key) })
	case name == "Update" && c.Update != nil:
		return c.update(key, value, strings.Clone)
	case name == "GetOrLoad" && c.GetOrLoad != nil:
		return c.load(key, value)
	}
	return c.get(key)
}
