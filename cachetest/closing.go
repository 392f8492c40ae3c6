package cachetest

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"time"
)

// useAndDrop uses a few caches and closes them, if they have a Close. It keeps no reference to them.
func (tr *trial) useAndDrop() (history []call, closed bool) {
	for range 5 {
		c := tr.open(roomy, tr.lasting())
		history = append(c.last(1), c.put("a", "v1"), c.remark("... and each other kind of call"))
		for i, name := range slices.Repeat(callsOnKeys, 2) {
			c.make(name, letters(len(callsOnKeys))[i/2], "v2")
		}
		if closed = c.Close != nil; closed {
			history = append(history, c.close())
		}
		c.forget()
	}
	return history, closed
}

// cachesGoroutines returns those that the trial's caches have started, and that are still there.
func (tr *trial) cachesGoroutines() []goroutine {
	// The first is this one. The test's own goroutines may have started others.
	return slices.DeleteFunc(goroutines()[1:], func(g goroutine) bool { return tr.older[g.id] || tr.older[g.parent] || g.at+g.createdAt == "" })
}

// leak describes the goroutines that outlast wait, or returns nil.
func (tr *trial) leak(wait time.Duration, collect bool) *failure {
	var left []goroutine
	if eventually(wait, func() bool {
		if collect {
			runtime.GC() // a cache may stop its goroutine once it is collected
		}
		left = tr.cachesGoroutines()
		return len(left) == 0
	}) {
		return nil
	}
	f := &failure{What: "A goroutine is still running", Where: places(left, nil)}
	if at := left[0].createdAt; at != "" {
		f.Where = append(f.Where, "started at "+at)
	}
	return f
}

func checkGoroutines(tr *trial) {
	history, closed := tr.useAndDrop()
	if f := tr.leak(patience, !closed); f != nil {
		if !closed {
			f.Cause = "Cache.Close is nil. Give the cache a way to stop its goroutines, and name that as Close."
		}
		fail(f, history...)
	}
}

func checkAfterClose(tr *trial) {
	c := tr.open(roomy, tr.lasting())
	c.put("a", "v1")
	c.close()
	for _, key := range append([]string{"a"}, makeKeys("k", 2000, false)...) { // enough to fill a buffer
		for _, name := range callsOnKeys {
			c.make(name, key, "v2")
		}
	}
}

func checkDuringClose(tr *trial) {
	tr.useAndDrop()
	leaksUnraced := tr.leak(patience/10, false) != nil // which is for the rule Goroutines
	keySets, round := [][]string{makeKeys("k", 4, false), makeKeys("k", 4, true)}, 0
	untried := attempt(func() {
		tr.whileParallel(400*time.Millisecond, func(n int, _ func() bool) {
			// With the short TTL, Close also races with the cache's own timers. Many callers fill a mailbox.
			ttl, callers := []time.Duration{tr.lasting(), tr.lasting(), time.Millisecond}[round%3], []int{1, 1 + round%4, 64, 1500}[n%4]
			tr.closeAmid(tr.open(roomy, ttl), callers, keySets[round%2])
			round++
		})
	})
	if !leaksUnraced && (untried == nil || untried.Failure == nil) {
		if f := tr.leak(patience, false); f != nil {
			fail(f)
		}
	}
	end(untried)
}

// closeAmid closes a cache while other goroutines are calling it.
func (tr *trial) closeAmid(closer *client, callers int, keys []string) {
	var start meeting
	var begun atomic.Int64
	names := [][]string{callsOnKeys, {"Put"}}[rand.IntN(2)*min(1, callers/64)]
	closer.put(keys[0], "v1")
	tr.together(1+callers, func(i int) {
		if i == callers {
			spinUntil(func() bool { return begun.Load() >= int64(callers*3/4) })
			start.meet()
			closer.close()
			return
		}
		c := closer.another()
		if begun.Add(1) == int64(callers*3/4+1) {
			start.meet()
		}
		for range 4 {
			c.make(names[rand.IntN(len(names))], keys[rand.IntN(len(keys))], "v2")
		}
	})
	closer.forget()
}
