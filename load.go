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
// Callers of one key share one load, and each returns when its own ctx ends. load
// runs on a goroutine of its own. Its context has the first caller's values, and
// ends when the last waiter leaves, at Options.LoadTimeout, when the cache closes,
// and when load returns. If it succeeds even so, its value is stored. It may use the
// cache, and gets [ErrLoadCycle] where it would wait for itself.
//
// Errors are not cached, and nor is [ErrNotFound]. A panic or Goexit in load
// reaches each waiter as an error. A value that is too heavy to store is returned
// beside [ErrTooHeavy].
//
// A write or removal of the key during the load wins, and so do Clear and
// RemoveFunc: the waiters get the loaded value, but it is not stored, and later
// callers do not join that load.
func (c *Cache[K, V]) GetOrLoad(ctx context.Context, key K, load func(context.Context, K) (V, error)) (V, error) {
	return c.loadOne(ctx, key, loads.Loader[K, V]{One: load})
}

// GetOrLoadTTL is like [Cache.GetOrLoad], but load also gives the TTL, which
// counts from when it returns. With a TTL of zero or less the value is returned
// and not kept.
func (c *Cache[K, V]) GetOrLoadTTL(ctx context.Context, key K, load func(context.Context, K) (V, time.Duration, error)) (V, error) {
	return c.loadOne(ctx, key, loads.Loader[K, V]{WithTTL: load})
}

// GetOrLoadMany is like [Cache.GetOrLoad] for several keys. It calls load with
// those that are neither cached nor already loading, each once, and waits for
// the loads of others too. Keys that are due for a refresh go to a separate call,
// in the background.
//
// A key that a loader leaves out is left out of the result. A value that it was not
// asked for is ignored: it is not stored, and OnRemove does not hear of it. If load
// returns [ErrNotFound], the values beside it still count. That error and [ErrTooHeavy] come beside the values.
// If any load fails, the map is nil.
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
func (c *Cache[K, V]) loadSender() func(*loads.Flight[K, V]) bool {
	mailbox, view, rules := c.mailbox, c.direct, c.rules
	return func(f *loads.Flight[K, V]) bool {
		m := message[K, V]{op: opTask, task: f.Land}
		switch only := f.SingleRecord(); {
		case view == nil:
		case only == nil:
			m.notice = view.AnnounceWide()
		default:
			f.Entry = rules.NewEntry(only)
			m.entry, m.notice = f.Entry, view.AnnounceKey(f.Entry)
		}
		return mailbox.send(&m)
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
