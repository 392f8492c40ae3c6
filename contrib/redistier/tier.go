// Package redistier puts an actorcache in front of Redis or Valkey, so that the
// replicas of a service share one cache and still read it at local speed.
//
// Redis holds the truth. A local copy is made only by reading Redis on a
// connection that Redis tracks, and is dropped when Redis says that the key has
// changed, when the key's TTL ends, or when a connection is lost. A replica sees
// its own writes at once, and those of others once the invalidation has arrived.
// docs/fleet.md says exactly what is promised.
package redistier

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/redis/rueidis"

	"github.com/actorcache/actorcache"
)

// A Tier is one replica's view of the shared cache. It is safe for concurrent use.
// Callers share the local copy of a value, so they must not change what it points to.
type Tier[V any] struct {
	options Options[V]
	client  rueidis.Client
	local   *actorcache.Cache[string, reading[V]]
	// loadLocal is the method fetch, bound once so that a hit allocates nothing.
	loadLocal func(context.Context, string) (reading[V], time.Duration, error)

	// loads keeps nothing. It is there so that callers of a key share one load.
	loads *actorcache.Cache[string, V]
	// claims maps a key that is loading to a token of that load. A write deletes
	// it, and the load then knows that its value may be out of date.
	claims sync.Map
}

// New connects to Redis, and fails if it cannot. Later outages are ridden out.
func New[V any](options Options[V]) (*Tier[V], error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	options.setDefaults()
	t := &Tier[V]{options: options}
	t.loadLocal = t.fetch
	var err error
	if t.local, err = actorcache.New(actorcache.Options[string, reading[V]]{Capacity: options.Capacity, DirectReads: true}); err != nil {
		return nil, err
	}
	if t.loads, err = actorcache.New(actorcache.Options[string, V]{}); err != nil {
		return nil, errors.Join(err, t.local.Close())
	}
	options.Redis.OnInvalidations = t.invalidate
	if t.client, err = rueidis.NewClient(options.Redis); err != nil {
		return nil, errors.Join(fmt.Errorf("redistier: connect: %w", err), t.Close())
	}
	return t, nil
}

// invalidate is given nil when Redis is flushed, and when a connection ends.
func (t *Tier[V]) invalidate(keys []rueidis.RedisMessage) {
	if keys == nil {
		t.claims.Clear()
		t.loads.Clear()
		t.local.Clear()
	}
	for _, message := range keys {
		if key, err := message.ToString(); err == nil {
			t.forget(strings.TrimPrefix(key, t.options.Prefix))
		}
	}
}

// forget drops key's local copy. In an actorcache a removal also wins over a load
// in flight, so a fetch that it overtakes is not kept.
func (t *Tier[V]) forget(key string) {
	t.claims.Delete(key)
	t.loads.Remove(key)
	t.local.Remove(key)
}

// Get returns key's value from the local copy, or else from Redis.
func (t *Tier[V]) Get(ctx context.Context, key string) (value V, found bool, err error) {
	r, err := t.local.GetOrLoadTTL(ctx, key, t.loadLocal)
	// The copy's own TTL began a moment after it was worked out. This is exact.
	if err == nil && r.found && r.left() <= 0 {
		r, _, err = t.fetch(ctx, key)
	}
	return r.value, r.found, err
}

// GetOrLoad is like Get, but on a miss it calls load, and stores the result in
// Redis with Options.DefaultTTL unless the key was written meanwhile. Callers on
// one replica share one load, as in [actorcache.Cache.GetOrLoad].
//
// While Redis is down it returns the loader's value, and keeps nothing.
func (t *Tier[V]) GetOrLoad(ctx context.Context, key string, load func(context.Context, string) (V, error)) (V, error) {
	value, found, err := t.Get(ctx, key)
	down := isOutage(err)
	if found || err != nil && !down {
		return value, err
	}
	return t.loads.GetOrLoadTTL(ctx, key, func(ctx context.Context, key string) (value V, _ time.Duration, err error) {
		if down {
			value, err = load(ctx, key)
		} else {
			value, err = t.loadAndShare(ctx, key, load)
		}
		return value, 0, err
	})
}

func (t *Tier[V]) loadAndShare(ctx context.Context, key string, load func(context.Context, string) (V, error)) (V, error) {
	claim := new(byte)
	t.claims.Store(key, claim)
	defer t.claims.CompareAndDelete(key, claim)

	// Look again, now that any later write will end the claim.
	r, _, err := t.fetch(ctx, key)
	down := isOutage(err)
	if r.found || err != nil && !down {
		return r.value, err
	}
	value, err := load(ctx, key)
	if err != nil {
		return value, err
	}
	data, err := t.encode(key, value)
	if err == nil && !down && t.claims.CompareAndDelete(key, claim) {
		// If Redis does not take it, the value is still good for these callers.
		_ = t.set(ctx, key, data, t.options.DefaultTTL, "NX")
	}
	return value, err
}

// Put is [Tier.PutTTL] with Options.DefaultTTL.
func (t *Tier[V]) Put(ctx context.Context, key string, value V) error {
	return t.PutTTL(ctx, key, value, t.options.DefaultTTL)
}

// PutTTL writes value to Redis. A ttl of zero or less removes the key, and
// [actorcache.Forever] is no expiry. After an error the write may or may not
// have happened.
func (t *Tier[V]) PutTTL(ctx context.Context, key string, value V, ttl time.Duration) error {
	if ttl <= 0 {
		return t.Remove(ctx, key)
	}
	data, err := t.encode(key, value)
	if err != nil {
		return err
	}
	// The new value is not kept: Redis tracks only what a connection has read.
	defer t.forget(key)
	return t.set(ctx, key, data, ttl)
}

// Remove deletes key from Redis. After an error it may or may not be gone.
func (t *Tier[V]) Remove(ctx context.Context, key string) error {
	t.claims.Delete(key)
	defer t.forget(key)
	return t.del(ctx, key)
}

// Stats describes the local copies. A miss is a read that went to Redis, and a
// load is a fetch from it. A fetch that finds nothing counts as an expiration.
func (t *Tier[V]) Stats() actorcache.Stats { return t.local.Stats() }

// Close cancels fetches and loads, and closes the connections. Later calls return
// [actorcache.ErrClosed].
//
// After a connection fails, the Redis client plans a look at the cluster that
// cannot be cancelled. So one of its goroutines may outlive Close, or a New that
// failed: by up to a second, or longer from 100 nodes on.
func (t *Tier[V]) Close() error {
	err := errors.Join(t.loads.Close(), t.local.Close())
	if t.client != nil {
		t.client.Close()
	}
	return err
}
