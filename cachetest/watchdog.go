package cachetest

import (
	"slices"
	"time"
)

// The watchdog counts its own ticks and not the clock, so a machine that is busy elsewhere
// does not make a call look stuck.
const (
	tick       = 10 * time.Millisecond
	hangTicks  = 400 // a call that takes this long has hung
	stallTicks = 100 // a fake clock that stands still for this long is of no use
)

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
	start, startCPU := time.Now(), cpuTime()
	for {
		select {
		case v := <-tr.verdicts:
			return v
		case <-time.After(tick):
		}
		// On a busy machine a rule gets more time, so that it still gets its share of CPU.
		wall := time.Since(start)
		tr.spent.Store(int64(max(min(wall, cpuTime()-startCPU), wall/3)))

		all, now := tr.sleeps.Load(), map[*client]sighting{}
		for _, c := range tr.clients() {
			steps := c.steps.Load()
			all, now[c] = all+steps, look(seen[c], steps)
			if steps%2 == 1 && now[c].ticks >= hangTicks && !c.held.Load() {
				return verdict{Failure: c.hung()}
			}
		}
		seen, whole = now, look(whole, all)
		if tr.fake && whole.ticks >= stallTicks {
			// A spin or a wait for a mutex stops a fake clock. Only the real one can tell if that is a fault.
			return verdict{NeedsRealClock: true}
		}
	}
}

func (tr *trial) clients() (all []*client) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	for s := range tr.subjects {
		all = append(all, s.clients...)
	}
	return all
}

// hung describes a call that has not returned, with the others that are in progress.
func (c *client) hung() *failure {
	f := &failure{What: "A call has not returned", Cause: "Usually a lock is taken twice or not let go on some path, a channel has no one at its other end, or a loop never ends."}
	c.trial.mu.Lock()
	others := slices.Clone(c.clients)
	c.trial.mu.Unlock()
	calls := c.last(4)
	for _, other := range others {
		if other.steps.Load()%2 == 1 && (other == c || len(calls) < 8) {
			stuck := other.current
			stuck.result = " has not returned"
			calls = append(calls, stuck)
			if other.held.Load() {
				f.Cause = "" // the rule has held it up, and knows why that matters
			}
		} else if other != c && other.closed.Load() {
			calls = append(calls, other.last(1)...)
		}
	}
	f.History, f.Where = table(calls), places(goroutines(), func(g goroutine) bool { return !c.trial.older[g.id] })
	return f
}
