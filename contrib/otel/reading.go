package otel

import (
	"context"
	"sync"
)

// watched is a Source whose Stats may have to wait. One call serves every collection
// that comes meanwhile, so those that give up leave no goroutines of their own.
type watched struct {
	source Source

	mu   sync.Mutex
	last *reading
}

// A reading is one call of Stats.
type reading struct {
	done  chan struct{}
	stats stats
}

func (r *reading) isDone() bool {
	select {
	case <-r.done:
		return true
	default:
		return false
	}
}

// read returns the call that is under way, or starts one.
func (w *watched) read() *reading {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.last == nil || w.last.isDone() {
		r := &reading{done: make(chan struct{})}
		w.last = r
		go func() {
			defer close(r.done)
			r.stats = w.source.Stats()
		}()
	}
	return w.last
}

// wait reports false if ctx ends before the call does.
func (r *reading) wait(ctx context.Context) bool {
	select {
	case <-r.done:
	case <-ctx.Done():
	}
	return r.isDone()
}
