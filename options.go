package actorcache

import (
	"errors"
	"fmt"
	"time"
)

// Options configures a cache. The zero value is an unbounded cache whose
// entries do not expire unless they are given a TTL.
type Options[K comparable, V any] struct {
	// Capacity is the most entries that the cache holds. Zero is unbounded.
	Capacity int

	// DefaultTTL is the TTL of an entry that is not given one. Zero is [Forever].
	DefaultTTL time.Duration

	// Sliding makes each hit restart the entry's own TTL.
	Sliding bool

	// MaxWeight is the most total weight that the cache holds. Zero is
	// unbounded. It needs Weigher, and may be combined with Capacity.
	MaxWeight int64

	// Weigher gives an entry's weight, which must not be negative. It is called
	// once for each write, on the goroutine that makes it: the caller's, a
	// loader's, or in a transaction the owner. So it must be safe for concurrent
	// use, and must not use the cache.
	Weigher func(K, V) int64

	// OnRemove is called once for each value that leaves the running cache, in
	// order, on one goroutine that is not the owner. A value written with a TTL
	// of zero or less arrives and leaves at once, as Expired. The entries that
	// Close drops are not reported.
	//
	// It may use the cache, but must close it with "go c.Close()", because Close
	// waits for it. A slow OnRemove delays nobody: its backlog grows without
	// bound, and shows in Stats.PendingEvents. A panic in it is logged through
	// log/slog, and delivery goes on.
	OnRemove func(Removal[K, V])

	// RefreshAfter is the age, since it was last written, from which a hit through
	// GetOrLoad or its siblings also reloads an entry in the background. A failed
	// refresh leaves the old value until it expires, and the next such hit tries
	// again. Zero turns refreshing off.
	RefreshAfter time.Duration

	// Policy chooses which entry a full cache evicts. The zero value is [LRU].
	Policy Policy

	// DirectReads lets Get, and a hit through GetOrLoad, read a view that the owner
	// publishes, with no message and still no lock. Every guarantee holds, but
	// recency becomes approximate.
	//
	// It suits caches that are mostly read. Each write allocates and waits for
	// the owner, and each entry takes more memory. It has no effect on a Sliding
	// cache, where every hit is a write.
	DirectReads bool
}

// check returns an error that names the first bad option.
func (o *Options[K, V]) check() error {
	switch {
	case o.Capacity < 0:
		return negative("Capacity", o.Capacity)
	case o.DefaultTTL < 0:
		return negative("DefaultTTL", o.DefaultTTL)
	case o.RefreshAfter < 0:
		return negative("RefreshAfter", o.RefreshAfter)
	case o.MaxWeight < 0:
		return negative("MaxWeight", o.MaxWeight)
	case o.MaxWeight > 0 && o.Weigher == nil:
		return errors.New("actorcache: MaxWeight needs a Weigher")
	}
	return o.Policy.check()
}

func negative[T int | int64 | time.Duration](name string, value T) error {
	return fmt.Errorf("actorcache: %s must not be negative, got %v", name, value)
}
