package actorcache

import (
	"log/slog"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/actorcache/actorcache/internal/backlog"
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
	Removed                   // Remove or Clear took it
	Replaced                  // a write gave its key a new value
)

// String returns the name of the cause, such as "Expired".
func (c Cause) String() string {
	if c < Expired || c > Replaced {
		return "Cause(" + strconv.Itoa(int(c)) + ")"
	}
	return [...]string{"Expired", "Evicted", "Removed", "Replaced"}[c-Expired]
}

// A courier takes removals from the owner to Options.OnRemove. A cache without
// OnRemove has a nil courier.
type courier[K comparable, V any] struct {
	queue     *backlog.Queue[Removal[K, V]]
	delivered atomic.Uint64
	onRemove  func(Removal[K, V])
	workers   *sync.WaitGroup
}

func startCourier[K comparable, V any](onRemove func(Removal[K, V]), workers *sync.WaitGroup) *courier[K, V] {
	if onRemove == nil {
		return nil
	}
	c := &courier[K, V]{queue: backlog.New[Removal[K, V]](), onRemove: onRemove, workers: workers}
	workers.Go(c.run)
	return c
}

func (c *courier[K, V]) run() {
	finished := false
	defer func() {
		if !finished {
			slog.Error("actorcache: OnRemove called runtime.Goexit")
			c.delivered.Add(1)
			c.workers.Go(c.run)
		}
	}()
	for removal, ok := c.queue.Pop(); ok; removal, ok = c.queue.Pop() {
		// The key and the value stay out of the log: they may be secrets.
		if p := catch(func() { c.onRemove(removal) }); p != nil {
			slog.Error("actorcache: OnRemove panicked", "panic", p.value, "stack", string(p.stack))
		}
		c.delivered.Add(1)
	}
	finished = true
}

func (c *courier[K, V]) flush() {
	if c != nil {
		c.queue.Flush()
	}
}

// stop lets the courier end once it has delivered its backlog.
func (c *courier[K, V]) stop() {
	if c != nil {
		c.queue.Close()
	}
}

func (c *courier[K, V]) pending() int {
	if c == nil {
		return 0
	}
	return int(c.queue.Pushed() - c.delivered.Load())
}
