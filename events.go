package actorcache

// Any goroutine may use these types. OnRemove runs on a goroutine of its own.

import (
	"log/slog"
	"strconv"

	"github.com/actorcache/actorcache/internal/events"
	"github.com/actorcache/actorcache/internal/misuse"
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
	Removed                   // a removal or Clear took it, or it was loaded and never stored
	Replaced                  // a write gave its key a new value
)

// String returns the name of the cause, such as "Expired".
func (c Cause) String() string {
	if c < Expired || c > Replaced {
		return "Cause(" + strconv.Itoa(int(c)) + ")"
	}
	return [...]string{"Expired", "Evicted", "Removed", "Replaced"}[c-Expired]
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
