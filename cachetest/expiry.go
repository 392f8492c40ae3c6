package cachetest

import (
	"math/rand/v2"
	"time"
)

// maxRealGrain is the largest Grain that there is time for on the real clock.
const maxRealGrain = 1500 * time.Millisecond

// scale returns a TTL that is long beside the Grain, and how far from a deadline a call must be to be judged.
func (tr *trial) scale() (ttl, near time.Duration) {
	if tr.fake {
		return max(time.Minute, 8*tr.Grain), tr.Grain + time.Millisecond
	}
	if tr.Grain > maxRealGrain {
		skip("On the real clock there is no time for a Grain above " + short(maxRealGrain) + ".")
	}
	return 400*time.Millisecond + 4*tr.Grain, tr.Grain + 2*tr.lateness()
}

// lateness is how long after a write has returned the cache may still read the clock for it.
func (tr *trial) lateness() time.Duration {
	if tr.fake {
		return 0
	}
	return 30 * time.Millisecond
}

// probeFakeClock passes if two caches in turn follow a fake clock, and do not make it crawl.
func probeFakeClock(tr *trial) {
	ttl, _ := tr.scale()
	cpu := cpuTime()
	for range 2 {
		if tr.play(script{ttl: ttl, steps: []step{{name: "Put", key: "a", value: "v1"}, {name: "Get", key: "a"}, {at: 3 * ttl, name: "Get", key: "a"}}}, nil) != nil {
			panic(verdict{NeedsRealClock: true})
		}
	}
	panic(verdict{NeedsRealClock: cpuTime()-cpu > 200*time.Millisecond})
}

// mustPassInTime is mustPass for scripts that take time.
func (tr *trial) mustPassInTime(ttl time.Duration, scripts ...[]step) {
	if tr.fake {
		for _, steps := range scripts {
			tr.mustPass(script{ttl: ttl, steps: steps})
		}
		return
	}
	// On the real clock they all run at once. A failure has to repeat, since a busy machine can make a cache late.
	verdicts := make([]*verdict, len(scripts))
	var plays []func()
	for i, steps := range scripts {
		plays = append(plays, func() {
			for range 3 {
				if verdicts[i] = tr.play(script{ttl: ttl, steps: steps}, nil); verdicts[i] == nil {
					return
				}
			}
		})
	}
	tr.together(plays...)
	for _, v := range verdicts {
		end(v)
	}
}

func put(at time.Duration, key, value string) step {
	return step{at: at, name: "Put", key: key, value: value}
}
func get(at time.Duration, key string) step { return step{at: at, name: "Get", key: key} }

func putTTL(at time.Duration, key, value string, ttl time.Duration) step {
	return step{at: at, name: "PutTTL", key: key, value: value, ttl: ttl}
}

// odd returns a time that is no cleaner's instant, and no whole second.
func odd(ttl time.Duration) time.Duration { return (ttl / 7).Truncate(time.Millisecond) }

func checkExpiry(tr *trial) {
	ttl, near := tr.scale()
	var scripts [][]step
	for _, t := range []time.Duration{0, odd(ttl)} {
		scripts = append(scripts,
			[]step{put(t, "a", "v1"), get(t+ttl+near, "a")},
			[]step{put(t, "a", "v1"), get(t+ttl-near, "a")},
			[]step{put(t, "a", "v1"), get(t+ttl/2, "a"), get(t+ttl+near, "a")},
			[]step{put(t, "a", "v1"), get(t+ttl/2, "a"), get(t+3*ttl/2-near, "a")},
			[]step{put(t, "a", "v1"), get(t+ttl/2, "a"), get(t+3*ttl/2+near, "a")},
			[]step{put(t, "a", "v1"), {at: t + ttl + near, name: "Update", key: "a", value: "+"}},
			[]step{putTTL(t, "a", "v1", 2*ttl), putTTL(t, "b", "v2", ttl/2), get(t+ttl/2+near, "b"), get(t+2*ttl-near, "a")},
			[]step{put(t, "a", "v1"), put(t+ttl/2, "b", "v2"), get(t+ttl+near, "a"), get(t+3*ttl/2-near, "b")},
		)
	}
	tr.mustPassInTime(ttl, scripts...)
	tr.randomInTime(false)
}

func checkRewrites(tr *trial) {
	ttl, near := tr.scale()
	remove := step{at: ttl / 4, name: "Remove", key: "a"}
	tr.mustPassInTime(ttl,
		[]step{put(0, "a", "v1"), put(ttl/2, "a", "v2"), get(3*ttl/2-near, "a")},
		[]step{put(0, "a", "v1"), put(ttl/2, "a", "v1"), get(3*ttl/2-near, "a")},
		[]step{put(0, "a", "v1"), remove, put(ttl/2, "a", "v2"), get(3*ttl/2-near, "a")},
		[]step{put(0, "a", "v1"), put(ttl/2, "a", "v2"), get(3*ttl/2+near, "a")},
		[]step{put(0, "a", "v1"), put(ttl+near, "a", "v2"), get(2*ttl, "a")},
		[]step{putTTL(0, "a", "v1", 2*ttl), putTTL(0, "a", "v2", ttl/2), get(ttl/2+near, "a")},
		[]step{putTTL(0, "a", "v1", ttl/2), putTTL(0, "a", "v2", 2*ttl), get(2*ttl-near, "a")},
		[]step{putTTL(0, "a", "v1", 2*ttl), put(0, "a", "v2"), get(ttl+near, "a")},
		[]step{putTTL(0, "a", "v1", ttl/2), put(0, "a", "v2"), get(ttl-near, "a")},
	)
	tr.randomInTime(true)
}

// randomInTime plays random scripts on a fake clock. Without rewrites, each key is written once.
func (tr *trial) randomInTime(rewrites bool) {
	if !tr.fake {
		return
	}
	ttl, near := tr.scale()
	tr.seeded(150*time.Millisecond, func(rng *rand.Rand) {
		steps, written := randomSteps(rng, 40, letters(2+rng.IntN(8)), "Get", "Get", "Get", "Put", "PutTTL", "PutTTL", "Remove"), map[string]bool{}
		var at time.Duration
		for i := range steps {
			st := &steps[i]
			at += []time.Duration{0, 0, 0, near, ttl / 4, ttl / 2}[rng.IntN(6)]
			if st.at, st.ttl = at, ttl/2*time.Duration(1+rng.IntN(5)); written[st.key] && !rewrites {
				st.name = "Get"
			}
			written[st.key] = written[st.key] || st.name != "Get"
		}
		tr.mustPass(script{ttl: ttl, steps: steps})
	})
}
