package actorcache

import (
	"context"
	"runtime"
	"time"
)

// GetOrLoad returns key's value. On a miss it calls load, and stores the result
// with Options.DefaultTTL. A hit costs about what Get costs.
//
// Callers of one key share one load, and each waits under its own ctx. load runs
// on a goroutine of its own. Its context has the first caller's values, and ends
// when the last waiter leaves or the cache closes. It may use the cache, but
// must not wait for the key that it is loading.
//
// Errors are not cached. A panic or Goexit in load reaches each waiter as an
// error, and so does a result that Put would refuse.
//
// A write, removal or Clear of the key during the load wins: the waiters get the
// loaded value, but it is not stored, and later callers do not join that load.
func (c *Cache[K, V]) GetOrLoad(ctx context.Context, key K, load func(context.Context, K) (V, error)) (V, error) {
	if value, ok := c.get(opGetFresh, key); ok {
		return value, nil
	}
	ttl := c.config.DefaultTTL
	return c.loadOne(ctx, key, func(ctx context.Context, key K) (V, time.Duration, error) {
		value, err := load(ctx, key)
		return value, ttl, err
	})
}

// GetOrLoadTTL is like [Cache.GetOrLoad], but load also gives the TTL, which
// counts from when it returns. With a TTL of zero or less the value is returned
// and not kept.
func (c *Cache[K, V]) GetOrLoadTTL(ctx context.Context, key K, load func(context.Context, K) (V, time.Duration, error)) (V, error) {
	if value, ok := c.get(opGetFresh, key); ok {
		return value, nil
	}
	return c.loadOne(ctx, key, load)
}

// GetOrLoadMany is like [Cache.GetOrLoad] for several keys. It calls load with
// those that are neither cached nor already loading, each once, and waits for
// the loads of others too. Keys that are due for a refresh go to a separate call,
// in the background.
//
// A key that a loader leaves out is left out of the result, and a key that it
// was not asked for is ignored. If any load fails, the map is nil.
func (c *Cache[K, V]) GetOrLoadMany(ctx context.Context, keys []K, load func(context.Context, []K) (map[K]V, error)) (map[K]V, error) {
	ttl := c.config.DefaultTTL
	return c.loadAll(ctx, keys, func(ctx context.Context, loads []*keyLoad[K, V]) error {
		wanted := make([]K, len(loads))
		for i, l := range loads {
			wanted[i] = l.key
		}
		values, err := load(ctx, wanted)
		for _, l := range loads {
			l.value, l.found = values[l.key]
			l.ttl = ttl
		}
		return err
	})
}

func (c *Cache[K, V]) loadOne(ctx context.Context, key K, load func(context.Context, K) (V, time.Duration, error)) (V, error) {
	fetch := func(ctx context.Context, loads []*keyLoad[K, V]) (err error) {
		l := loads[0]
		l.value, l.ttl, err = load(ctx, l.key)
		l.found = true
		return err
	}
	for {
		// It goes round again only if it joined a bulk load that left the key out.
		values, err := c.loadAll(ctx, []K{key}, fetch)
		if value, ok := values[key]; ok || err != nil {
			return value, err
		}
	}
}

// loadAll has the owner sort keys into hits and loads, and waits for the loads.
func (c *Cache[K, V]) loadAll(ctx context.Context, keys []K, fetch fetcher[K, V]) (map[K]V, error) {
	defer runtime.KeepAlive(c)
	r := &request[K, V]{
		ctx: context.WithoutCancel(ctx), fetch: fetch, gaveUp: ctx.Err(),
		hashes: make(map[K]uint32, len(keys)), values: make(map[K]V, len(keys)),
	}
	for _, key := range keys {
		if err := checkKey(key); err != nil {
			return nil, err
		}
		if _, repeated := r.hashes[key]; !repeated {
			r.keys, r.hashes[key] = append(r.keys, key), c.config.hash(key)
		}
	}
	if !c.ask(func(*store[K, V]) { c.owner.claim(r) }) {
		return nil, ErrClosed
	}
	if r.gaveUp != nil && len(r.values) < len(r.keys) {
		return nil, r.gaveUp
	}
	for _, l := range r.waitsFor {
		if err := c.wait(ctx, l); err != nil {
			c.ask(func(*store[K, V]) { c.owner.leave(r) })
			return nil, err
		}
		if l.found {
			r.values[l.key] = l.value
		}
	}
	return r.values, nil
}

func (c *Cache[K, V]) wait(ctx context.Context, l *keyLoad[K, V]) error {
	select {
	case <-l.flight.landed:
		if l.flight.err != nil {
			return l.flight.err
		}
		return l.refused
	case <-ctx.Done():
		return ctx.Err()
	case <-c.owner.stopped:
		return ErrClosed
	}
}
