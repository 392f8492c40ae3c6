// Package peers measures actorcache beside other Go caches.
package peers

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/Yiling-J/theine-go"
	"github.com/cespare/xxhash/v2"
	"github.com/dgraph-io/ristretto/v2"
	"github.com/elastic/go-freelru"
	"github.com/hashicorp/golang-lru/v2/expirable"
	"github.com/jellydator/ttlcache/v3"
	"github.com/maypok86/otter/v2"
	phuslu "github.com/phuslu/lru"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// The names of the subjects.
const (
	Actor        = "default"
	Adaptive     = "Adaptive"
	Fast         = "fast" // DirectReads with AsyncEviction
	FastAdaptive = "fast, Adaptive"
	FastCoarse   = "fast, coarse clock" // with an Options.Now that a ticker keeps
	Empty        = "empty actor"
	Otter        = "otter"
	Theine       = "theine"
	Ristretto    = "ristretto"
	TTLCache     = "ttlcache"
	GolangLRU    = "golang-lru"
	Phuslu       = "phuslu/lru"
	FreeLRU      = "freelru"
	Channel      = "channel"
)

// Caches lists the subjects that are caches.
var Caches = []string{Actor, Fast, Adaptive, FastAdaptive, Otter, Phuslu, FreeLRU, Theine, Ristretto, TTLCache, GolangLRU}

// A setup is what every subject is given.
type setup struct {
	capacity int
	ttl      time.Duration
	sliding  bool             // only for ours and otter
	onExpiry func(key string) // may be nil
}

// A subject is a running cache of strings to ints.
type subject struct {
	workload.Target
	has   func(key string) bool
	close func()
	// Only these two make every Call. Each is nil in any other subject.
	ours  *ourCache
	otter *otterCache
}

var starters = map[string]func(setup) subject{
	Actor:        ours(options{}),
	Fast:         ours(options{DirectReads: true, AsyncEviction: true}),
	Adaptive:     ours(options{Policy: actorcache.Adaptive}),
	FastAdaptive: ours(options{Policy: actorcache.Adaptive, DirectReads: true, AsyncEviction: true}),
	FastCoarse:   startCoarse,
	Empty:        startEmpty,
	Otter:        startOtter, Theine: startTheine, Ristretto: startRistretto,
	TTLCache: startTTLCache, GolangLRU: startGolangLRU, Phuslu: startPhuslu, FreeLRU: startFreeLRU, Channel: startChannel,
}

// must is for constructors, whose options here are constants.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type options = actorcache.Options[string, int]

func ours(o options) func(setup) subject {
	return func(s setup) subject { return startOurs(s, o) }
}

func instantly(context.Context, string) (int, error) { return 1, nil }

func startOurs(s setup, o options) subject {
	o.Capacity, o.DefaultTTL, o.Sliding = s.capacity, s.ttl, s.sliding
	if s.onExpiry != nil {
		o.OnRemove = func(r actorcache.Removal[string, int]) { s.onExpiry(r.Key) }
	}
	c := must(actorcache.New(o))
	return subject{
		Target: workload.Target{
			Get:   func(key string) { c.Get(key) },
			Put:   func(key string) { _ = c.Put(key, 1) },
			Drain: func() { c.Stats() }, // it queues behind every Put
		},
		has:   func(key string) bool { _, ok := c.Get(key); return ok },
		close: func() { c.Close() },
		ours:  c,
	}
}

// startCoarse has a clock like phuslu/lru's, but in milliseconds: a hit only loads the time of the last tick.
func startCoarse(s setup) subject {
	var last atomic.Pointer[time.Time]
	start, ticker, done := time.Now(), time.NewTicker(time.Millisecond), make(chan struct{})
	last.Store(&start)
	go func() {
		for {
			select {
			case now := <-ticker.C:
				last.Store(&now)
			case <-done:
				return
			}
		}
	}()
	c := startOurs(s, options{DirectReads: true, AsyncEviction: true, Now: func() time.Time { return *last.Load() }})
	c.close = func() { c.ours.Close(); ticker.Stop(); close(done) }
	return c
}

func startOtter(s setup) subject {
	o := &otter.Options[string, int]{MaximumSize: s.capacity, ExpiryCalculator: otter.ExpiryWriting[string, int](s.ttl)}
	if s.sliding {
		o.ExpiryCalculator = otter.ExpiryAccessing[string, int](s.ttl)
	}
	if s.onExpiry != nil {
		o.OnDeletion = func(e otter.DeletionEvent[string, int]) { s.onExpiry(e.Key) }
	}
	c := otter.Must(o)
	return subject{
		Target: workload.Target{
			Get:   func(key string) { c.GetIfPresent(key) },
			Put:   func(key string) { c.Set(key, 1) },
			Drain: c.CleanUp,
		},
		has:   func(key string) bool { _, ok := c.GetIfPresent(key); return ok },
		otter: c,
		close: func() { c.StopAllGoroutines() },
	}
}

func startTheine(s setup) subject {
	c := must(theine.NewBuilder[string, int](int64(s.capacity)).Build())
	return subject{
		Target: workload.Target{
			Get:   func(key string) { c.Get(key) },
			Put:   func(key string) { c.SetWithTTL(key, 1, 1, s.ttl) },
			Drain: c.Wait,
		},
		has:   func(key string) bool { _, ok := c.Get(key); return ok },
		close: c.Close,
	}
}

// ristretto drops new keys when its buffer is full, and keeps only hashes of keys.
func startRistretto(s setup) subject {
	c := must(ristretto.NewCache(&ristretto.Config[string, int]{
		NumCounters: 10 * int64(s.capacity), MaxCost: int64(s.capacity), BufferItems: 64, IgnoreInternalCost: true,
	}))
	return subject{
		Target: workload.Target{
			Get:   func(key string) { c.Get(key) },
			Put:   func(key string) { c.SetWithTTL(key, 1, 1, s.ttl) },
			Drain: c.Wait,
		},
		has:   func(key string) bool { _, ok := c.Get(key); return ok },
		close: c.Close,
	}
}

// By default a hit in ttlcache restarts the TTL, which is work that no other
// subject is asked to do, so it is turned off.
func startTTLCache(s setup) subject {
	c := ttlcache.New(
		ttlcache.WithTTL[string, int](s.ttl),
		ttlcache.WithCapacity[string, int](uint64(s.capacity)),
		ttlcache.WithDisableTouchOnHit[string, int](),
	)
	if s.onExpiry != nil {
		c.OnEviction(func(_ context.Context, _ ttlcache.EvictionReason, item *ttlcache.Item[string, int]) {
			s.onExpiry(item.Key())
		})
	}
	go c.Start()
	return subject{
		Target: workload.Target{
			Get:   func(key string) { c.Get(key) },
			Put:   func(key string) { c.Set(key, 1, ttlcache.DefaultTTL) },
			Drain: func() {},
		},
		has:   func(key string) bool { return c.Get(key) != nil },
		close: c.Stop,
	}
}

// golang-lru has no way to stop its goroutine, so close only empties it.
func startGolangLRU(s setup) subject {
	c := expirable.NewLRU[string, int](s.capacity, nil, s.ttl)
	return subject{
		Target: workload.Target{
			Get:   func(key string) { c.Get(key) },
			Put:   func(key string) { c.Add(key, 1) },
			Drain: func() {},
		},
		has:   func(key string) bool { _, ok := c.Get(key); return ok },
		close: c.Purge,
	}
}

// phuslu/lru counts TTLs in whole seconds, on a clock that a goroutine updates. That
// goroutine cannot be stopped. Like freelru it splits its capacity evenly over shards, so
// it evicts a little before it is full.
func startPhuslu(s setup) subject {
	c := phuslu.NewTTLCache[string, int](s.capacity)
	return subject{
		Target: workload.Target{
			Get:   func(key string) { c.Get(key) },
			Put:   func(key string) { c.Set(key, 1, s.ttl) },
			Drain: func() {},
		},
		has:   func(key string) bool { _, ok := c.Get(key); return ok },
		close: func() {},
	}
}

// freelru is given xxhash, as in its README.
func startFreeLRU(s setup) subject {
	c := must(freelru.NewSharded[string, int](uint32(s.capacity), func(key string) uint32 { return uint32(xxhash.Sum64String(key)) }))
	c.SetLifetime(s.ttl)
	return subject{
		Target: workload.Target{
			Get:   func(key string) { c.Get(key) },
			Put:   func(key string) { c.Add(key, 1) },
			Drain: func() {},
		},
		has:   func(key string) bool { _, ok := c.Get(key); return ok },
		close: func() {},
	}
}

// startChannel is no cache: its Get is a bare round trip to another goroutine,
// the least that any actor's Get can cost.
func startChannel(setup) subject {
	requests, replies := make(chan string), make(chan int)
	go func() {
		for range requests {
			replies <- 1
		}
	}()
	return subject{
		Target: workload.Target{Get: func(key string) { requests <- key; <-replies }, Put: func(string) {}, Drain: func() {}},
		close:  func() { close(requests) },
	}
}

// startEmpty is an actor with our mailbox and no cache: no hash, clock or store.
// It shows how much of our time belongs to the channels.
func startEmpty(setup) subject {
	mailbox, replies := make(chan chan int, 256), sync.Pool{New: func() any { return make(chan int, 1) }}
	go func() {
		for reply := range mailbox {
			if reply != nil {
				reply <- 1
			}
		}
	}()
	get := func(string) {
		reply := replies.Get().(chan int)
		mailbox <- reply
		<-reply
		replies.Put(reply)
	}
	return subject{
		Target: workload.Target{Get: get, Put: func(string) { mailbox <- nil }, Drain: func() { get("") }},
		close:  func() { close(mailbox) },
	}
}

// fill stores keys, pausing often enough that no subject drops one.
func (s subject) fill(keys []string) {
	for i, key := range keys {
		if s.Put(key); i%4096 == 0 {
			s.Drain()
		}
	}
	s.Drain()
}
