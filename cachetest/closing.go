package cachetest

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"
)

// useAndDrop uses a cache and closes it, if it has a Close. It keeps no reference to it.
func (tr *trial) useAndDrop() (history []call, closed bool) {
	c := tr.openLasting(roomy)
	defer c.forget()
	history = append(c.last(1), c.put("a", "v1"), c.remark("... and each other kind of call"))
	for kind := range 2 * callsOnKeys {
		c.callAny(kind%callsOnKeys, letters(callsOnKeys)[kind/2], "v2")
	}
	if c.Close != nil {
		history = append(history, c.close())
	}
	return history, c.Close != nil
}

func checkGoroutines(tr *trial) {
	history, closed := tr.useAndDrop()
	var left []goroutine
	if eventually(patience, func() bool {
		if !closed {
			runtime.GC() // a cache may stop its goroutine once it is collected
		}
		// The first is this one. The test's own goroutines may have started others.
		left = slices.DeleteFunc(goroutines()[1:], func(g goroutine) bool { return tr.older[g.id] || tr.older[g.parent] || g.at+g.createdAt == "" })
		return len(left) == 0
	}) {
		return
	}
	f := &failure{What: "A goroutine is still running", Where: places(left, nil)}
	if len(left) > 1 {
		f.What = fmt.Sprintf("%d goroutines are still running", len(left))
	}
	if at := left[0].createdAt; at != "" {
		f.Where = append(f.Where, "started at "+at)
	}
	if !closed {
		f.Cause = "Cache.Close is nil. Give the cache a way to stop its goroutines, and name that as Close."
	}
	fail(f, history...)
}

func (tr *trial) openClosable(ttl time.Duration) *client {
	c := tr.open(roomy, ttl)
	if c.Close == nil {
		skip("Cache.Close is nil.")
	}
	return c
}

func checkAfterClose(tr *trial) {
	c := tr.openClosable(longTTL)
	c.put("a", "v1")
	c.close()
	for _, key := range append([]string{"a"}, makeKeys("k", 2000, false)...) { // enough to fill a buffer
		for kind := range callsOnKeys {
			c.callAny(kind, key, "v2")
		}
	}
}

func checkDuringClose(tr *trial) {
	keySets := [][]string{makeKeys("k", 4, false), makeKeys("k", 4, true)}
	for round, more := 0, tr.budget(400*time.Millisecond); round < 20 || more(); round++ {
		// With the short TTL, Close also races with the cache's own timers.
		closer, keys := tr.openClosable([]time.Duration{longTTL, longTTL, time.Millisecond}[round%3]), keySets[round%2]
		var start meeting
		calls := func(c *client, first func()) func() {
			return func() {
				first()
				for range 4 {
					c.callAny(rand.IntN(callsOnKeys), keys[rand.IntN(len(keys))], "v2")
				}
			}
		}
		closer.put(keys[0], "v1")
		callers := []func(){calls(closer.another(), start.meet), func() { start.meet(); closer.close() }}
		for range round % 4 {
			callers = append(callers, calls(closer.another(), func() {}))
		}
		tr.together(callers...)
		closer.forget()
	}
}
