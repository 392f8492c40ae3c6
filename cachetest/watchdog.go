package cachetest

import (
	"slices"
	"strings"
	"time"
)

// The watchdog counts its own ticks and not the clock, so a machine that is busy elsewhere
// does not make a call look stuck.
const (
	tick       = 10 * time.Millisecond
	hangTicks  = 400 // a call that takes this long has hung
	stallTicks = 100 // a fake clock that stands still for this long is of no use
	shortTicks = 25  // enough for a deadlock that the stacks show, or once a hang has been reported
)

// maxSpent ends a job on a cache that crawls, before childTimeout would make that look like a crash.
const maxSpent = childTimeout / 4

// watch keeps the trial's time, and returns its verdict, or one on a call that hangs.
func (tr *trial) watch() verdict {
	type sighting struct {
		steps uint64
		ticks int
	}
	var whole sighting
	seen := map[*client]sighting{}
	look := func(last sighting, steps uint64) sighting {
		if steps != last.steps {
			return sighting{steps, 0}
		}
		return sighting{steps, last.ticks + 1}
	}
	start, startCPU, limit := time.Now(), cpuTime(), hangTicks
	if tr.Impatient {
		limit = shortTicks
	}
	for {
		select {
		case v := <-tr.verdicts:
			return v
		case <-time.After(tick):
		}
		// On a busy machine a rule gets more time, so that it still gets its share of CPU.
		wall := time.Since(start)
		tr.ticks.Add(1)
		tr.spent.Store(int64(max(min(wall, cpuTime()-startCPU), wall/3)))

		all, now := tr.sleeps.Load(), map[*client]sighting{}
		for _, c := range tr.clients() {
			steps := c.steps.Load()
			all, now[c] = all+steps, look(seen[c], steps)
			// In a search, a call may rightly wait for a load for as long as others go on.
			if steps%2 == 1 && now[c].ticks >= limit && (tr.Job != searching || whole.ticks >= limit) {
				return verdict{Failure: tr.hung(c)}
			}
		}
		seen, whole = now, look(whole, all)
		switch {
		case tr.spent.Load() > int64(maxSpent):
			return verdict{Untried: "There was no time to finish. The cache is very slow, or keeps the CPUs busy; see Idle."}
		case !tr.Fake || whole.ticks == 0 || whole.ticks%shortTicks != 0:
		case tr.loading.Load() && (whole.ticks >= stallTicks || isDeadlock(goroutines())):
			return verdict{} // its cleaner waits for the load on a mutex, so the last of the search cannot be played
		case isDeadlock(goroutines()):
			return verdict{Failure: tr.hung(nil)}
		case whole.ticks >= stallTicks:
			return verdict{NeedsRealClock: true} // a spin stops a fake clock, and only the real one can tell if it is a fault
		}
	}
}

// isDeadlock reports whether some goroutine of the newest bubble waits for a mutex, and none can ever unlock it.
// One that sleeps in the cache might, if the clock could move. The first goroutine is the caller.
func isDeadlock(all []goroutine) bool {
	newest, waits := slices.MaxFunc(all, func(a, b goroutine) int { return a.bubble - b.bubble }).bubble, false
	for _, g := range all[1:] {
		switch {
		case g.isBusy():
			return false
		case g.bubble != newest || newest == 0:
		case g.waitsForMutex():
			waits = true
		case !strings.Contains(g.state, "durable") || strings.HasPrefix(g.state, "sleep") && g.at != "":
			return false
		}
	}
	return waits
}

func (tr *trial) clients() (all []*client) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	for s := range tr.subjects {
		all = append(all, s.clients...)
	}
	return all
}

// hung describes a call that has not returned, with the others that are in progress. c may be nil.
func (tr *trial) hung(c *client) *failure {
	f := &failure{What: "A call has not returned", Hang: true,
		Cause: "Usually a lock is taken twice or not let go on some path, a channel has no one at its other end, or a loop never ends."}
	all := tr.clients()
	inCall := func(c *client) bool { return c.steps.Load()%2 == 1 }
	if i := slices.IndexFunc(all, inCall); c == nil && i >= 0 {
		c = all[i]
	} else if c == nil && len(all) > 0 {
		c, f.What = all[0], "A goroutine of the cache has deadlocked"
	}
	var calls []call
	for _, other := range all {
		if other == c {
			calls = append(calls, c.last(4)...)
		}
		if other.subject == c.subject && inCall(other) && (other == c || len(calls) < 4) {
			stuck := other.current
			stuck.result = " has not returned"
			calls = append(calls, stuck)
		} else if other.subject == c.subject && other != c && other.closed.Load() {
			calls = append(calls, other.last(1)...)
		}
	}
	stacks := goroutines()
	slices.Reverse(stacks) // the newest cache's come first
	f.History, f.Where = table(calls), places(stacks, func(g goroutine) bool { return !tr.older[g.id] })
	return f
}
