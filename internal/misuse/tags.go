package misuse

// A call that is about to wait has to know whether it comes from the very function
// that it would wait for. Go gives a goroutine no storage of its own, and a number
// only through its stack trace. A goroutine for each load could not afford to read
// that. So a user's function is called through tagged, whose arguments show in the
// trace: tagging costs nothing, and only a suspect pays for reading.
//
// If a release of Go prints stacks in another way, no tag is found. Correct programs
// then run as before, and this package's test fails.

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
)

// A tag names a cache, and which of the user's functions it is running.
type tag struct {
	cache uintptr
	job   Job
}

// running counts the tagged calls in progress, in all caches.
var running atomic.Int64

// AnyRunning reports false if the caller cannot be inside a transaction, a loader
// or OnRemove, because none is running.
func AnyRunning() bool { return running.Load() > 0 }

// run calls f with a tag, as well as those that the goroutine has already.
func run(t tag, f func()) {
	running.Add(1)
	defer running.Add(-1)
	tagged(t.cache, t.job, f)
}

//go:noinline
func tagged(cache uintptr, job Job, f func()) {
	f()
	// A trace shows only those arguments truly that are still needed.
	runtime.KeepAlive(cache)
	runtime.KeepAlive(job)
}

// taggedPC is where tagged calls f.
var taggedPC = func() uintptr {
	var pc [1]uintptr
	tagged(0, 0, func() { runtime.Callers(2, pc[:]) })
	return pc[0]
}()

// tags returns the calling goroutine's tags, innermost first.
func tags() (found []tag) {
	if !AnyRunning() {
		return nil
	}
	// The addresses cost far less than the text, and clear most callers.
	var pcs [128]uintptr
	if n := runtime.Callers(2, pcs[:]); n < len(pcs) && !slices.Contains(pcs[:n], taggedPC) {
		return nil
	}
	for _, call := range strings.Split(string(debug.Stack()), "/misuse.tagged(")[1:] {
		var t tag
		if _, err := fmt.Sscanf(call, "0x%x, 0x%x,", &t.cache, &t.job); err == nil {
			found = append(found, t)
		}
	}
	return found
}
