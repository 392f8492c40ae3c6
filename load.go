package actorcache

// The methods run on the caller. internal/loads is the side of the owner and the loaders,
// and docs/loads.md has the table of states that it follows.

import (
	"context"
	"runtime"
	"time"

	"github.com/actorcache/actorcache/internal/direct"
	"github.com/actorcache/actorcache/internal/loads"
	"github.com/actorcache/actorcache/internal/store"
)

// GetOrLoad returns key's value. On a miss it calls load, and stores the result
// with Options.DefaultTTL. A hit costs about what Get costs.
//
// Callers that ask for one key at the same time share one call of load, and each returns
// early if its own ctx ends. load runs on a goroutine of its own. Its context has the first
// caller's values. It ends when no caller is waiting any more, at Options.LoadTimeout, when the
// cache closes, and when load returns. If load succeeds even so, its value is stored.
//
// load can outlive the call, and a refresh always does. So never pass a context that comes
// from a pool, such as a *gin.Context or a *fasthttp.RequestCtx, and do not let load refer to
// one. By the time that load reads it, it may belong to another request, and that request's data
// would be stored under this key. Pass a standard context, and copy what load needs:
//
//	tenant := c.GetString("tenant") // c is a *gin.Context
//	cache.GetOrLoad(c.Request.Context(), tenant, loadTenant)
//
// In a profile, load has the [runtime/pprof] labels of the first caller's ctx.
//
// Errors are not cached, and nor is [ErrNotFound]. A panic or Goexit in load reaches each
// caller as an error. A value that is too heavy to store is returned together with [ErrTooHeavy].
//
// If the key is written or removed while load runs, or Clear or RemoveFunc is called, the
// callers that are waiting still get the loaded value. But it is not stored, and later callers
// do not share that load.
//
// load may use the cache, and gets [ErrLoadCycle] where it would wait for itself. If it hands
// work to other goroutines, such as a pool, it must pass its context on for that to be found.
func (c *Cache[K, V]) GetOrLoad(ctx context.Context, key K, load func(context.Context, K) (V, error)) (V, error) {
	return c.loadOne(ctx, key, loads.Loader[K, V]{One: load})
}

// GetOrLoadTTL is like [Cache.GetOrLoad], but load also gives the TTL, which
// counts from when it returns. With a TTL of zero or less the value is returned
// and not kept.
func (c *Cache[K, V]) GetOrLoadTTL(ctx context.Context, key K, load func(context.Context, K) (V, time.Duration, error)) (V, error) {
	return c.loadOne(ctx, key, loads.Loader[K, V]{WithTTL: load})
}

// GetOrLoadMany is like [Cache.GetOrLoad] for several keys. It calls load once, with the
// keys that are neither cached nor already loading, and also waits for those that other callers
// are loading. Keys that are due for a refresh go to a separate call of load, in the background.
// As with GetMany, other callers and expiry wait while it looks the keys up.
//
// A key that load leaves out of its map is left out of the result. A key that load was not
// asked for is ignored: its value is not stored, and OnRemove does not hear of it.
//
// If load returns a map and [ErrNotFound], or a value is too heavy to store, GetOrLoadMany
// returns the values and also that error or [ErrTooHeavy]. After any other error the map is nil.
func (c *Cache[K, V]) GetOrLoadMany(ctx context.Context, keys []K, load func(context.Context, []K) (map[K]V, error)) (map[K]V, error) {
	r := c.loads.NewRequest()
	r.Loader.Many, r.Wants = load, make([]loads.Want[K, V], 0, len(keys))
	seen := make(map[K]bool, len(keys))
	for _, key := range keys {
		if err := store.CheckKey(key); err != nil {
			return nil, err
		}
		if !seen[key] {
			seen[key] = true
			r.Wants = append(r.Wants, loads.Want[K, V]{Key: key, Hash: c.rules.Hash(key)})
		}
	}
	if err := c.request(ctx, r, false); err != nil {
		return nil, err
	}
	values := make(map[K]V, len(r.Wants))
	for i := range r.Wants {
		if w := &r.Wants[i]; w.Found {
			values[w.Key] = w.Value
		}
	}
	return values, r.PartialErr
}

func (c *Cache[K, V]) loadOne(ctx context.Context, key K, load loads.Loader[K, V]) (value V, err error) {
	hash, missed := c.rules.Hash(key), false
	if c.direct != nil {
		e, sure := c.direct.Find(key, hash, direct.GetOrLoad)
		if e != nil {
			return e.Data.Value, nil
		}
		missed = sure
	}
	if err := store.CheckKey(key); err != nil {
		return value, err
	}
	r, _ := c.loads.Requests.Get().(*loads.Request[K, V])
	if r == nil {
		r = c.loads.NewRequest()
	}
	r.Loader = load
	r.WantOne(key, hash)
	if err := c.request(ctx, r, missed); err != nil {
		return value, err // the owner may still hold r
	}
	value, err = r.Wants[0].Value, r.PartialErr
	if r.Reset() {
		c.loads.Requests.Put(r)
	}
	return value, err
}

// request sends r, and waits for its answer. To find a circle, the owner has to know
// which load the caller is part of. That is looked up only once a key has missed.
func (c *Cache[K, V]) request(ctx context.Context, r *loads.Request[K, V], missed bool) error {
	defer runtime.KeepAlive(c)
	caller := c.guard.CheckTask()
	if !c.guard.Loading() {
		return c.submit(ctx, r, 0)
	}
	if !missed {
		if err := c.submit(ctx, r, loads.Unknown); err != nil || !r.NeedsAsker {
			return err
		}
	}
	return c.submit(ctx, r, loads.FlightID(c.guard.CallingLoad(ctx, caller)))
}

func (c *Cache[K, V]) submit(ctx context.Context, r *loads.Request[K, V], asker loads.FlightID) error {
	r.Ready(ctx, asker)
	m := message[K, V]{op: opTask, task: r.Claim}
	done := ctx.Done()
	c.announce(&m, c.changedByGets(len(r.Wants)))
	sent, gaveUp := c.mailbox.sendUntil(&m, done)
	switch {
	case sent:
		return c.loads.Await(r, c.mailbox.nudge)
	case !gaveUp:
		return ErrClosed
	case m.notice != 0:
		c.direct.Withdraw(m.entry, m.notice)
	}
	return ctx.Err()
}

// loadSender returns how a loader's goroutine sends its flight back to the owner. Like
// the actor, that does not point back at the Cache.
func (c *Cache[K, V]) loadSender() func(*loads.Flight[K, V]) {
	mailbox, view, rules := c.mailbox, c.direct, c.rules
	return func(f *loads.Flight[K, V]) {
		m := message[K, V]{op: opTask, task: f.Land}
		switch only := f.SingleRecord(); {
		case view == nil:
		case only == nil:
			m.notice = view.AnnounceWide()
		default:
			f.Entry = rules.NewEntry(only)
			m.entry, m.notice = f.Entry, view.AnnounceKey(f.Entry)
		}
		if !mailbox.send(&m) {
			mailbox.sendLate(&m) // the owner waits for every flight
		}
	}
}

// asLongWork marks a task as one that a caller whose context has ended does not wait behind.
func (c *Cache[K, V]) asLongWork(task func(*store.Store[K, V])) func(*store.Store[K, V]) {
	return func(s *store.Store[K, V]) {
		c.loads.Stall.Begin()
		defer c.loads.Stall.End()
		task(s)
	}
}
