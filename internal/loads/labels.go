package loads

// A goroutine starts with the profiler labels of the one that started it, which for a loader
// is the owner. These give it those of its caller's context.

import (
	"context"
	"runtime/pprof"
)

// profileLabels returns ctx's labels, as keys and values in turn, in the memory of labels. It runs on the
// caller: by the time that the loader starts, a context from a pool may be someone else's.
func profileLabels(ctx context.Context, labels []string) []string {
	labels = labels[:0]
	pprof.ForLabels(ctx, func(key, value string) bool {
		labels = append(labels, key, value)
		return true
	})
	return labels
}

// setProfileLabels stays out of its caller's frame, so that a short loader fits its first stack.
//
//go:noinline
func setProfileLabels(labels []string) {
	ctx := context.Background()
	if len(labels) > 0 {
		ctx = pprof.WithLabels(ctx, pprof.Labels(labels...))
	}
	pprof.SetGoroutineLabels(ctx)
}
