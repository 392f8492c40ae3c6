package actorcache

// The methods and each release run on the caller. internal/store/pins.go is the owner's side.

import (
	"context"
	"log/slog"
	"runtime"
	"sync"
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
func (c *Cache[K, V]) Pin(key K) (value V, release func(), ok bool) {
	p := c.newPin(key)
	if c.ask(p.task); p.hold == nil {
		return value, func() {}, false
	}
	return p.hold.Value(), p.release, true
}

// PinOrLoad is [Cache.GetOrLoad] that also pins the value, as [Cache.Pin] does. With an
// error, [ErrTooHeavy] included, there is no value, and release does nothing.
//
// OnRemove hears of every value that PinOrLoad returns, once that has left the cache and
// been released. That holds even if a write during the load kept the value from being stored.
// So a program that only pins can close its resources in OnRemove, and nowhere else. To close
// them all at the end, call Clear and then Close.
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
	p.hold = r.Hold
	return p.hold.Value(), p.release, nil
}

// A pin is one caller's hold on a value.
type pin[K comparable, V any] struct {
	cache    *Cache[K, V]
	key      K
	hash     uint32
	hold     *store.Hold[K, V]
	task     func(*store.Store[K, V]) // takes the pin and, the next time, releases it
	released sync.Once
}

func (c *Cache[K, V]) newPin(key K) *pin[K, V] {
	p := &pin[K, V]{cache: c, key: key, hash: c.rules.Hash(key)}
	p.task = func(s *store.Store[K, V]) {
		if p.hold != nil {
			s.Release(p.hold)
		} else if _, hit := s.Get(p.key, p.hash); hit {
			p.hold = s.Pin(p.key, p.hash)
		}
	}
	return p
}

func (p *pin[K, V]) release() { p.released.Do(p.sendRelease) }

func (p *pin[K, V]) sendRelease() {
	c := p.cache
	if c.guard.InOwnTx() {
		// The owner is waiting for this goroutine, so the list is ours.
		c.owner.releases.inTx = append(c.owner.releases.inTx, p.hold)
		return
	}
	if c.guard.Bubbled() {
		c.guard.CheckBubble()
	}
	m := message[K, V]{op: opTask, key: p.key, hash: p.hash, task: p.task}
	c.announce(&m, oneKey)
	if !c.mailbox.send(&m) {
		c.owner.releases.addLate(p.hold)
	} else if c.direct != nil && !c.direct.IsAloneAndWithinBounds() {
		c.callChecked(&message[K, V]{}, noKey) // it may evict, and a direct read would overtake that
	}
	runtime.KeepAlive(c)
}

// releases are those that cannot go through the mailbox.
type releases[K comparable, V any] struct {
	inTx []*store.Hold[K, V] // made by the transaction that is running

	// late is a stack of those that came after Close. It is no channel, because a loader may
	// release a pin while the owner is waiting for that loader.
	late atomic.Pointer[lateRelease[K, V]]
	wake chan struct{}
	// awaited is set by Close. If the collector stops the cache, no release can come.
	awaited atomic.Bool
}

type lateRelease[K comparable, V any] struct {
	hold *store.Hold[K, V]
	next *lateRelease[K, V]
}

// endTx runs on the owner, after a transaction.
func (r *releases[K, V]) endTx(s *store.Store[K, V]) {
	for _, h := range r.inTx {
		s.Release(h)
	}
	r.inTx = nil
}

func (r *releases[K, V]) addLate(h *store.Hold[K, V]) {
	l := &lateRelease[K, V]{h, r.late.Load()}
	for !r.late.CompareAndSwap(l.next, l) { // it fails only if another has succeeded
		l.next = r.late.Load()
	}
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// pinPatience is how long Close waits for a release before it logs that.
const pinPatience = 5 * time.Second

// awaitReleases runs on the owner, after its last message. It returns once no report is owed.
func (a *actor[K, V]) awaitReleases() {
	if !a.releases.awaited.Load() || a.store.Owed() == 0 {
		return
	}
	patience := time.NewTimer(pinPatience)
	defer patience.Stop()
	for {
		for l := a.releases.late.Swap(nil); l != nil; l = l.next {
			a.store.ReleaseClosed(l.hold)
			a.courier.Collect()
		}
		a.courier.Flush() // OnRemove may be what releases the rest
		owed := a.store.Owed()
		if owed == 0 {
			return
		}
		select {
		case <-a.releases.wake:
		case <-patience.C:
			a.workers.Go(func() { slog.Warn("actorcache: Close is waiting for pinned values to be released", "pinned", owed) })
		}
	}
}
