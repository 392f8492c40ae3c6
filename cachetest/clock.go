package cachetest

// A trial passes time on a fake clock if the cache follows one, and otherwise on the real one.

import (
	"cmp"
	"testing"
	"testing/synctest"
	"time"
)

// withCache calls use with a new cache on the trial's clock, and returns its verdict or nil.
func (tr *trial) withCache(capacity int, ttl time.Duration, use func(*client)) *verdict {
	f := func() {
		c := tr.open(capacity, ttl)
		defer c.discard()
		use(c)
	}
	if !tr.Fake {
		return attempt(f)
	}
	// A fake clock starts in 2000, which would be before a time that the cache's package took at its start.
	tomorrow := time.Now().Truncate(24 * time.Hour).Add(24 * time.Hour)
	result, ended := make(chan *verdict, 1), make(chan struct{})
	go func() {
		defer close(ended)
		defer func() { _ = recover() }() // goroutines were left in the bubble, which is for another rule to judge
		synctest.Test(tr.t, func(*testing.T) {
			time.Sleep(time.Until(tomorrow))
			result <- attempt(f)
		})
	}()
	select {
	case v := <-result:
		select {
		case <-ended:
		case <-time.After(tick): // so is a Close that hangs
		}
		return v
	case <-ended:
	}
	if len(result) > 0 {
		return <-result
	}
	// All were blocked, with no timer to wake one. Until time has passed, they may only have been
	// waiting for a goroutine outside the bubble, and a true hang shows on the real clock too.
	panic(verdict{Failure: tr.hung(nil), NeedsRealClock: tr.Job == probing && tr.sleeps.Load() == 0})
}

// probe notes which calls the cache has. On a fake clock it passes if two caches in turn follow that, and do not make it crawl.
func probe(tr *trial) {
	ttl, _ := tr.scale()
	crawl := 200 * time.Millisecond
	if tr.tooSlowForRealClock() != "" {
		crawl *= 10
	}
	for range 2 {
		end(tr.withCache(roomy, ttl, func(c *client) {
			tr.note(func(n *notes) { n.Calls = c.calls() })
			if !tr.Fake {
				return
			}
			cpu := cpuTime()
			quick := func() bool { return cpuTime()-cpu < crawl/2 }
			c.put("a", "v1")
			follows := tr.expires() && c.get("a").ok
			// Its TTL may be another than the one that it was given, which is for Expiry to say.
			for at := 3*ttl + tr.Late; follows; at *= 4 {
				if follows = at < 4*maxTTL && c.sleepUntil(at, quick) && quick(); follows && !c.get("a").ok {
					return
				}
			}
			panic(verdict{NeedsRealClock: true})
		}))
	}
}

// tooSlowForRealClock returns why there would be no time for the design on the real clock, or "".
func (d Design) tooSlowForRealClock() string {
	if d.Grain > 1500*time.Millisecond || max(d.TTL, d.Late) > 3*time.Second {
		return "No entry was seen to expire on a fake clock: either none ever does, or the cache needs the real one. " +
			"On the real clock there is no time for a Grain above 1.5s, or a TTL or Late above 3s."
	}
	return ""
}

// mustHaveTime ends a trial that has to pass time, and cannot.
func (tr *trial) mustHaveTime() {
	if why := tr.tooSlowForRealClock(); why != "" && !tr.Fake {
		giveUp(why)
	}
}

// scale returns a TTL that is long beside the Grain, and how far from a deadline a call must be to be judged.
// Half of that TTL is a whole number of Grains, since a cache may round both its clock and the TTL.
func (tr *trial) scale() (ttl, near time.Duration) {
	ttl, near = max(400*time.Millisecond, 4*tr.Grain), 2*tr.lateness()
	if tr.Fake {
		ttl, near = max(time.Minute, 8*tr.Grain), min(time.Millisecond, cmp.Or(tr.TTL, time.Minute)/100)
	}
	return cmp.Or(tr.TTL, roundUp(ttl, 2*tr.Grain)), tr.Grain + near
}

// roundUp returns d as a whole number of units, or as it is if unit is 0.
func roundUp(d, unit time.Duration) time.Duration { return (d + max(0, unit-1)).Truncate(unit) }

// shortTTL is for a check that lets entries expire many times.
func (tr *trial) shortTTL() time.Duration {
	switch {
	case tr.TTL > 0:
		return tr.TTL
	case tr.Fake:
		return 1237*time.Millisecond + 4*tr.Grain // its deadlines miss a cleaner's instants
	case tr.Grain > 0:
		ttl, _ := tr.scale()
		return ttl / 2
	}
	return shortestTTL
}

const shortestTTL = 20 * time.Millisecond

// lateness is how long after a write has returned the cache may still read the clock for it.
func (tr *trial) lateness() time.Duration {
	if tr.Fake {
		return 0
	}
	return 30 * time.Millisecond
}

// isFresh reports whether no sound cache could have let a write's value expire by the end of a read.
func (s *subject) isFresh(write, read call) bool {
	return read.end-write.start < (s.ttl-s.trial.Grain)/2
}

func (s *subject) now() time.Duration { return time.Since(s.born) }

// sleepUntil sleeps in slices, so that the watchdog can see a fake clock move. It gives up
// and reports false once more does, which may be nil.
func (s *subject) sleepUntil(at time.Duration, more func() bool) bool {
	for slice := 10 * time.Second; s.now() < at; slice += slice / 8 {
		if more != nil && !more() {
			return false
		}
		time.Sleep(min(at-s.now(), slice))
		s.trial.sleeps.Add(1)
	}
	return true
}
