package cachetest

import (
	"math/rand/v2"
	"time"
)

// fullScript returns calls on more keys than fit a small cache, and those keys.
func fullScript(rng *rand.Rand) (script, []string) {
	capacity := []int{2, 2, 3, 1, 4, 8}[rng.IntN(6)]
	keys := letters(capacity + 1 + rng.IntN(capacity+1))
	return script{capacity: capacity, steps: randomSteps(rng, 20+10*capacity, keys, "Get", "Get", "Put", "Put", "Put", "Put", "Remove")}, keys
}

// mustFit ends the trial if the cache goes on holding more than capacity of keys.
func mustFit(c *client, capacity int, keys []string, wait time.Duration, history []call) {
	var held []string
	if !eventually(wait, func() bool {
		held = held[:0]
		for _, key := range keys {
			if c.get(key).ok {
				held = append(held, key)
			}
		}
		return len(held) <= capacity
	}) {
		fail(&failure{What: "The cache holds too many entries"}, append(history, c.remark("Get finds %d keys, want at most %d", len(held), capacity))...)
	}
}

func checkCapacity(tr *trial) {
	tr.LRU = false // the order is for that rule to judge
	tr.seeded(100*time.Millisecond, func(rng *rand.Rand) {
		s, keys := fullScript(rng)
		s.steps = s.steps[:1+rng.IntN(len(s.steps))]
		play := func(s script, wait time.Duration) *verdict {
			return tr.play(s, func(c *client) { mustFit(c, s.capacity, keys, wait, c.last(logSize)) })
		}
		if v := play(s, patience); v != nil {
			// Shrinking cannot wait so long each time. What it finds counts only if it fails with patience too.
			shortest := s
			tr.shrink(s, v, func(shorter script) (failed *verdict) {
				if failed = play(shorter, time.Millisecond); failed != nil {
					shortest = shorter
				}
				return failed
			})
			end(play(shortest, patience))
			end(v)
		}
	})
	for _, capacity := range []int{100, 1000} {
		c, keys := tr.openLasting(capacity), makeKeys("k", 3*capacity, false)
		history := append(c.last(1), c.remark("Put %d different keys", len(keys)))
		for _, key := range keys {
			c.put(key, "v")
		}
		mustFit(c, capacity, keys, patience, history)
		c.discard()
	}
	tr.crowd(mustFit)
}

func checkLRU(tr *trial) {
	tr.seeded(100*time.Millisecond, func(rng *rand.Rand) {
		s, keys := fullScript(rng)
		for _, key := range keys {
			s.steps = append(s.steps, get(0, key))
		}
		tr.mustPass(s)
	})
	// Whatever order overlapping calls have left, a cacheful of new keys must take its place.
	tr.crowd(func(c *client, capacity int, _ []string, _ time.Duration, history []call) {
		keys := makeKeys("new", capacity, false)
		for _, key := range keys {
			history = append(history, c.put(key, "v"))
		}
		for _, key := range keys {
			if k := c.get(key); !k.ok {
				fail(&failure{What: "The wrong entry was evicted", Cause: "Usually the map and the list are not changed under one lock, so that two calls leave them apart."},
					append(history, k.wanting(`"v"`))...)
			}
		}
	})
}

// crowd has two goroutines call small caches at once, and then lets check look at each.
func (tr *trial) crowd(check func(c *client, capacity int, keys []string, wait time.Duration, history []call)) {
	const capacity = 3
	keySets := [][]string{makeKeys("k", 2*capacity+2, false), makeKeys("k", 2*capacity+2, true)}
	for round, more := 0, tr.budget(300*time.Millisecond); round < 8 || more(); round++ {
		a, keys := tr.openLasting(capacity), keySets[round%4/3]
		b, made := a.another(), a.last(1)
		for range 8 {
			n := 1 + rand.IntN(2<<rand.IntN(8))
			history := append(made[:1:1], a.remark("two goroutines make calls on %d keys, in pairs; the last pair is shown", len(keys)))
			use := func(c *client) func(int) {
				return func(int) { c.callAny([]int{1, 1, 1, 0, 3}[rand.IntN(5)], keys[rand.IntN(len(keys))], "v") }
			}
			tr.race(n, use(a), use(b))
			check(a, capacity, keys, patience, append(history, a.last(1)[0], b.last(1)[0]))
		}
		a.discard()
	}
}
