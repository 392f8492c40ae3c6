package actorcache

import (
	"context"
	"log/slog"
	"time"
)

// This file is the owner's side of loading. load.go is the caller's.

// A request is one caller's wish for some keys, and the owner's answer.
type request[K comparable, V any] struct {
	ctx    context.Context // the caller's values, without its cancellation
	gaveUp error           // the caller's context had ended, so it takes only hits
	keys   []K             // without repeats
	hashes map[K]uint32
	fetch  fetcher[K, V]

	values   map[K]V
	waitsFor []*keyLoad[K, V]
}

// A fetcher calls the user's loader, and fills in value, ttl and found.
type fetcher[K comparable, V any] func(context.Context, []*keyLoad[K, V]) error

// A flight is one call of a loader.
type flight[K comparable, V any] struct {
	loads  []*keyLoad[K, V]
	cancel context.CancelFunc
	// waiters is the owner's count of who wants the result. The cache itself is
	// a waiter of a refresh, so callers that come and go do not cancel one.
	waiters int
	landed  chan struct{} // closed when err and the results may be read
	err     error
}

// A keyLoad is one key's part in a flight.
type keyLoad[K comparable, V any] struct {
	flight *flight[K, V]
	key    K
	hash   uint32

	found   bool
	value   V
	ttl     time.Duration
	weight  int64
	refused error // why the value cannot be stored
}

// flights is the set of loaders that are running.
type flights[K comparable, V any] map[*flight[K, V]]struct{}

func (fs flights[K, V]) cancel() {
	for f := range fs {
		f.cancel()
	}
}

// getFresh is get, except that it counts nothing and reports false when the
// key needs a load or a refresh.
func (s *store[K, V]) getFresh(key K, hash uint32) (value V, ok bool) {
	e, id := s.find(key, hash)
	if e == nil || s.refreshAt(id) <= s.now && s.loading[key] == nil {
		return value, false
	}
	s.hit(id)
	return e.value, true
}

func (s *store[K, V]) refreshAt(id uint32) instant {
	if s.RefreshAfter == 0 {
		return never
	}
	return s.terms.At(id).written.add(s.RefreshAfter)
}

// claim answers each key of r with a hit, a load to join or a new load. It looks
// and starts in one step, so two callers cannot both start a load of one key.
func (a *actor[K, V]) claim(r *request[K, V]) {
	s := a.store
	var missing, stale []*keyLoad[K, V]
	for _, key := range r.keys {
		hash := r.hashes[key]
		value, ok := s.getFresh(key, hash)
		if ok {
			r.values[key] = value
		} else if value, ok = s.get(key, hash); ok {
			r.values[key] = value
			stale = append(stale, &keyLoad[K, V]{key: key, hash: hash})
		} else if r.gaveUp == nil {
			l := s.loading[key]
			if l == nil {
				l = &keyLoad[K, V]{key: key, hash: hash}
				missing = append(missing, l)
			}
			r.waitsFor = append(r.waitsFor, l)
		}
	}
	a.launch(r, missing, 0)
	a.launch(r, stale, 1)
	for _, l := range r.waitsFor {
		l.flight.waiters++
	}
}

// leave undoes claim for a caller that stops waiting.
func (a *actor[K, V]) leave(r *request[K, V]) {
	for _, l := range r.waitsFor {
		f := l.flight
		if f.waiters--; f.waiters == 0 {
			f.cancel()
			for _, abandoned := range f.loads {
				a.store.release(abandoned)
			}
		}
	}
}

// release ends l's hold on its key, and reports whether it still had one.
func (s *store[K, V]) release(l *keyLoad[K, V]) bool {
	held := s.loading[l.key] == l
	if held {
		delete(s.loading, l.key)
	}
	return held
}

func (a *actor[K, V]) launch(r *request[K, V], loads []*keyLoad[K, V], waiters int) {
	if len(loads) == 0 {
		return
	}
	ctx, cancel := context.WithCancel(r.ctx)
	f := &flight[K, V]{loads: loads, cancel: cancel, waiters: waiters, landed: make(chan struct{})}
	if a.flights == nil {
		a.flights = flights[K, V]{}
	}
	if a.store.loading == nil {
		a.store.loading = map[K]*keyLoad[K, V]{}
	}
	a.flights[f] = struct{}{}
	for _, l := range loads {
		l.flight, a.store.loading[l.key] = f, l
	}
	config := a.store.config
	a.workers.Go(func() { a.fly(ctx, config, f, r.fetch) })
}

// fly runs on the flight's own goroutine. It reports to the owner before it
// wakes the waiters, so a waiter's next Get finds the value.
func (a *actor[K, V]) fly(ctx context.Context, c *config[K, V], f *flight[K, V], fetch fetcher[K, V]) {
	started := c.clock.now()
	defer func() {
		ended := c.clock.now()
		land := func(*store[K, V]) { a.land(f, started, ended) }
		if _, sent := a.mailbox.call(&message[K, V]{op: opTask, task: land}); !sent {
			f.err = ErrClosed
		}
		f.cancel()
		close(f.landed)
	}()
	f.err = errGoexit // unless fetch returns or panics
	if p := catch(func() {
		err := fetch(ctx, f.loads)
		for _, l := range f.loads {
			if err == nil && l.found {
				l.weight, l.refused = c.vet(l.key, l.value)
			}
		}
		f.err = err
	}); p != nil {
		f.err = p
		// A refresh has no caller to tell.
		slog.ErrorContext(ctx, "actorcache: a loader panicked", "panic", p.value, "stack", string(p.stack))
	}
}

// land stores each result of f whose key nobody has written meanwhile.
func (a *actor[K, V]) land(f *flight[K, V], started, ended instant) {
	s, failed := a.store, f.err != nil
	for _, l := range f.loads {
		if s.release(l) && f.err == nil && l.found && l.refused == nil {
			s.put(entry[K, V]{l.key, l.value, ended.add(l.ttl), l.hash}, terms{l.ttl, l.weight, ended})
		}
		failed = failed || l.refused != nil
	}
	s.counters.Loads++
	s.counters.LoadTime += started.until(ended)
	if failed {
		s.counters.LoadFailures++
	}
	if delete(a.flights, f); len(a.flights) == 0 {
		a.flights, s.loading = nil, nil // a Go map never shrinks
	}
}
