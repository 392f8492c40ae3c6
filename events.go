package actorcache

// WaitRemovals runs on the caller, and its task on the owner. OnRemove runs on a goroutine of its own.

import (
	"context"
	"log/slog"
	"strconv"

	"github.com/actorcache/actorcache/internal/events"
	"github.com/actorcache/actorcache/internal/misuse"
	"github.com/actorcache/actorcache/internal/store"
)

// A Removal tells Options.OnRemove of a value that has left the cache.
type Removal[K comparable, V any] struct {
	Key   K
	Value V
	Cause Cause
}

// Cause says why a value left the cache.
type Cause uint8

// The causes of a removal.
const (
	Expired  Cause = iota + 1 // it reached its deadline
	Evicted                   // it was given up to keep Capacity or MaxWeight
	Removed                   // a removal, Clear or Shutdown took it, or it was loaded and never stored
	Replaced                  // a write gave its key a new value
)

// String returns the name of the cause, such as "Expired".
func (c Cause) String() string {
	if c < Expired || c > Replaced {
		return "Cause(" + strconv.Itoa(int(c)) + ")"
	}
	return [...]string{"Expired", "Evicted", "Removed", "Replaced"}[c-Expired]
}

// WaitRemovals returns once OnRemove has returned for every value that left the cache before the call,
// or expired before it. What OnRemove wrote is then visible to the caller. It waits for no later
// removal, for no value that is still pinned, and for none that Close has dropped, expired or not. If ctx
// ends first, it returns that error. Without OnRemove it returns nil.
//
// A loader may call it before it opens a resource. That keeps the number of open resources near
// Capacity, however slow OnRemove is. It also has a key's old value closed before the new one is opened,
// if that has left the cache and is not pinned. It has not left during a refresh. Nor has the value of
// an earlier load that is still running, because it timed out, was abandoned or lost to a write.
//
// If a loader calls it, OnRemove must not wait for a load, as it would in GetOrLoad. The two would wait
// for each other until a context ends.
//
// From OnRemove or a transaction it would wait for itself, so there it panics.
func (c *Cache[K, V]) WaitRemovals(ctx context.Context) error {
	c.guard.CheckWaitRemovals()
	if c.courier == nil {
		return nil
	}
	called, due := store.Never, true
	var reached <-chan struct{}
	slice := func(s *store.Store[K, V]) { // of what has expired, so that other callers are served in between
		called = min(called, s.Now)
		s.Expire(store.ExpirySlice)
		if due = s.NextDeadline() <= called; !due {
			reached = c.courier.Mark()
		}
	}
	for due {
		served, err := c.askUntil(ctx, slice)
		if err != nil {
			return err
		}
		if !served {
			return await(ctx, c.courier.Ended())
		}
	}
	if reached == nil {
		return nil
	}
	return await(ctx, reached)
}

// deliverTo returns a function that calls onRemove, and outlives its panics.
func deliverTo[K comparable, V any](onRemove func(Removal[K, V]), guard *misuse.Guard) func(events.Event[K, V]) {
	return func(e events.Event[K, V]) {
		if p := guard.RunCallback(func() { onRemove(Removal[K, V]{e.Key, e.Value, Cause(e.Cause)}) }); p != nil {
			// The key and the value stay out of the log: they may be secrets.
			slog.Error("actorcache: OnRemove panicked", "panic", p.Value, "stack", string(p.Stack))
		}
	}
}
