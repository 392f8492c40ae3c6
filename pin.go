package actorcache

// The methods and each release run on the caller. internal/store/pins.go is the owner's side.

import (
	"context"
	"log/slog"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/loads"
	"github.com/actorcache/actorcache/internal/store"
)

// Pin is [Cache.Get] for a value that must stay usable for a while, such as an open file
// that OnRemove closes. Until release is called, the entry is not evicted, and OnRemove does
// not hear of the value:
//
//	file, release, ok := cache.Pin(path)
//	defer release()
//
// release is never nil. Any goroutine may call it, at any time, and a second call does nothing.
//
// A pinned entry counts toward Capacity and MaxWeight. If nothing else can be evicted, the
// cache exceeds them until a release. The entry can still expire, be removed or be replaced,
// and other calls see that at once; OnRemove then hears of it after its last release. The pin
// is on the value, so a new value under the same key is not pinned.
//
// Because a pinned entry still expires, one key can have two values in use at once. Where that
// must not happen, as in a cache of locks, give the entries no TTL.
func (c *Cache[K, V]) Pin(key K) (value V, release func(), ok bool) {
	p := c.newPin(key)
	c.ask(func(s *store.Store[K, V]) {
		if _, hit := s.Get(p.key, p.hash); hit {
			p.hold.Store(s.Pin(p.key, p.hash))
		}
	})
	hold := p.hold.Load()
	if hold == nil {
		return value, func() {}, false
	}
	return hold.Value(), p.release, true
}

// PinOrLoad is [Cache.GetOrLoad] that also pins the value, as [Cache.Pin] does. With an
// error, [ErrTooHeavy] included, there is no value, and release does nothing.
//
// OnRemove hears of every value that PinOrLoad returns, once that has left the cache and
// been released. That holds even if a write during the load kept the value from being stored.
// So a program that only pins can close its resources in OnRemove, and nowhere else. To close
// them all at the end, call [Cache.Shutdown].
//
// A value that OnRemove has already been given cannot be pinned. If load returns one, for example
// because it Put the value itself and that was evicted, load is called again. After three such
// values, from its own loads or from those that it shares, PinOrLoad returns an error.
func (c *Cache[K, V]) PinOrLoad(ctx context.Context, key K, load func(context.Context, K) (V, error)) (value V, release func(), err error) {
	if err := store.CheckKey(key); err != nil {
		return value, func() {}, err
	}
	r, p := c.loads.NewRequest(), c.newPin(key)
	r.Loader, r.Pin = loads.Loader[K, V]{One: load}, true
	r.WantOne(key, p.hash)
	if err := c.request(ctx, r, false); err != nil {
		return value, func() {}, err
	}
	if r.Hold == nil {
		return value, func() {}, r.PartialErr
	}
	p.hold.Store(r.Hold)
	return r.Hold.Value(), p.release, nil
}

// A pin is one caller's hold on a value.
type pin[K comparable, V any] struct {
	cache *Cache[K, V]
	key   K
	hash  uint32
	// The first release takes the hold. A second must not wait for that one, as it would with a
	// sync.Once: it may be in a transaction for which the first is waiting.
	hold atomic.Pointer[store.Hold[K, V]]
}

func (c *Cache[K, V]) newPin(key K) *pin[K, V] {
	return &pin[K, V]{cache: c, key: key, hash: c.rules.Hash(key)}
}

func (p *pin[K, V]) release() {
	c, hold := p.cache, p.hold.Swap(nil)
	if hold == nil {
		return
	}
	if c.guard.InOwnTx() {
		// The owner is waiting for this goroutine, so the list is ours.
		c.owner.releases.inTx = append(c.owner.releases.inTx, hold)
		return
	}
	if c.guard.Bubbled() {
		c.guard.CheckBubble()
	}
	m := message[K, V]{op: opTask, key: p.key, hash: p.hash, task: func(s *store.Store[K, V]) { s.Release(hold) }}
	c.announce(&m, oneKey)
	if !c.mailbox.post(&m) {
		c.mailbox.sendLate(&m)
	} else if c.direct != nil && !c.direct.IsAloneAndWithinBounds() {
		c.awaitQueued() // it may evict, and a direct read would overtake that
	}
	runtime.KeepAlive(c)
}

// releases are what the owner knows of those that are to come.
type releases[K comparable, V any] struct {
	inTx []*store.Hold[K, V] // made by the transaction that is running
	// awaited is set by Close. If the collector stops the cache, no release can come.
	awaited atomic.Bool
}

// endTx runs on the owner, after a transaction.
func (r *releases[K, V]) endTx(s *store.Store[K, V]) {
	for _, h := range r.inTx {
		s.Release(h)
	}
	r.inTx = nil
}

// A lateList holds the messages that come after Close. It is no channel, because a release
// must not wait for room: the owner may be in a transaction that waits for the release.
type lateList[K comparable, V any] struct {
	newest atomic.Pointer[lateMessage[K, V]]
	bell   chan struct{} // has room for one, and rings after each add
}

type lateMessage[K comparable, V any] struct {
	message[K, V]
	earlier *lateMessage[K, V]
}

func (l *lateList[K, V]) add(m *message[K, V]) {
	added := &lateMessage[K, V]{*m, l.newest.Load()}
	for !l.newest.CompareAndSwap(added.earlier, added) { // it fails only if another has succeeded
		added.earlier = l.newest.Load()
	}
	select {
	case l.bell <- struct{}{}:
	default:
	}
}

// take empties the list, and returns what it held, oldest first.
func (l *lateList[K, V]) take() (taken []*message[K, V]) {
	for m := l.newest.Swap(nil); m != nil; m = m.earlier {
		taken = append(taken, &m.message)
	}
	slices.Reverse(taken)
	return taken
}

// pinPatience is how long Close waits for a release before it logs that.
const pinPatience = 5 * time.Second

// awaitedPins runs on the owner. It returns how many pinned values Close has yet to report.
func (a *actor[K, V]) awaitedPins() int {
	if !a.releases.awaited.Load() {
		return 0
	}
	return a.store.Owed()
}

func (a *actor[K, V]) logAwaitedPins() {
	if n := a.awaitedPins(); n > 0 {
		// A log handler is the user's code, so it does not run on the owner.
		a.workers.Go(func() { slog.Warn("actorcache: Close is waiting for pinned values to be released", "pinned", n) })
	}
}
