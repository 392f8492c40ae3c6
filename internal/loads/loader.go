package loads

// Runs on a flight's own goroutine.

import (
	"context"
	"errors"
	"time"

	"github.com/actorcache/actorcache/internal/store"
)

// ErrNotFound is a loader's word that a key does not exist. The cache exports it.
var ErrNotFound = errors.New("actorcache: not found")

// A Loader is the user's function, in one of its three forms.
type Loader[K comparable, V any] struct {
	One     func(context.Context, K) (V, error)
	WithTTL func(context.Context, K) (V, time.Duration, error)
	Many    func(context.Context, []K) (map[K]V, error)
}

// Fetch calls the loader, and weighs what it brings. Its result belongs in f.Err.
func (f *Flight[K, V]) Fetch(rules *store.Rules[K, V]) (err error) {
	if f.loader.Many != nil {
		err = f.fetchMany(f.Context, rules.DefaultTTL)
	} else {
		err = f.fetchOne(f.Context, rules.DefaultTTL)
	}
	if err != nil && errors.Is(err, ErrNotFound) {
		f.notFound, err = err, nil
	}
	for _, l := range f.loads {
		if l.found && err == nil {
			l.TTL = rules.ApplyJitter(l.TTL)
			l.Weight, err = rules.Weigh(l.Key, l.Value)
		}
		if l.found && err == nil {
			l.refreshAfter = rules.OwnRefreshAfter(l.Key, l.Value)
		}
	}
	return err
}

func (f *Flight[K, V]) fetchOne(ctx context.Context, ttl time.Duration) (err error) {
	l := f.loads[0]
	var value V
	if f.loader.WithTTL != nil {
		value, ttl, err = f.loader.WithTTL(ctx, l.Key)
	} else {
		value, err = f.loader.One(ctx, l.Key)
	}
	if err == nil {
		l.found, l.Value, l.TTL = true, value, ttl
	}
	return err
}

func (f *Flight[K, V]) fetchMany(ctx context.Context, ttl time.Duration) error {
	keys := make([]K, len(f.loads))
	for i, l := range f.loads {
		keys[i] = l.Key
	}
	values, err := f.loader.Many(ctx, keys)
	failed := err != nil && !errors.Is(err, ErrNotFound)
	for _, l := range f.loads {
		l.Value, l.found = values[l.Key]
		l.TTL = ttl
		// After a failure no value is stored or served. But a reference may hold a resource, for OnRemove.
		if failed && store.IdentityOf(l.Value) == (store.Identity{}) {
			l.found = false
		}
	}
	return err
}

// Finish notes when the loader ran. The TTLs of its values count from its end, which on the store's clock is written.
func (f *Flight[K, V]) Finish(started, ended, written store.Instant, lifetimes *store.Lifetimes) {
	f.started, f.ended, f.written = started, ended, written
	f.inTime.Store(ended < f.timeoutAt)
	for _, l := range f.loads {
		l.Written, l.Refresh = written, store.RefreshTimeAt(written.Add(l.refreshAfter))
		l.Deadline = lifetimes.DeadlineFrom(written, &l.Metadata)
	}
}

// SingleRecord returns what a flight of one key has brought, and nil for any other flight.
func (f *Flight[K, V]) SingleRecord() *store.Record[K, V] {
	if len(f.loads) > 1 {
		return nil
	}
	return &f.loads[0].Record
}
