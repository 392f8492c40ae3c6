package cachetest

import (
	"math/rand/v2"
	"strconv"
	"time"
)

// A beat is a TTL, and the time from one writing of a key to the next.
type beat struct{ ttl, gap time.Duration }

// beats returns those that meet the instants at which cleaners run: an entry's deadline, a
// multiple of the TTL, or a whole second, minute or hour since the cache was made.
func (tr *trial) beats() (beats []beat) {
	ttl, near := tr.scale()
	if !tr.fake {
		if tr.Grain == 0 {
			ttl = 4 * time.Millisecond
		}
		return []beat{{ttl, ttl}, {ttl, ttl + ttl/4}}
	}
	for _, period := range []time.Duration{time.Minute, time.Second, 10 * time.Minute, time.Hour} {
		period *= (4*tr.Grain)/period + 1
		beats = append(beats, beat{period, period}, beat{period - near, period}, beat{period, 2 * period})
	}
	return beats
}

// isFresh reports whether no sound cache could have let the value of a Put expire by the end of a Get.
func (tr *trial) isFresh(put, get call) bool { return get.end-put.start < (put.ttl-tr.Grain)/2 }

func checkCleaner(tr *trial) {
	beats, each := tr.beats(), 90*time.Millisecond
	if !tr.fake {
		each = time.Second
	}
	for i, b := range beats {
		more := tr.budget(each)
		if i < 3 && tr.fake {
			more = tr.budget(2 * each) // the usual periods
		}
		end(tr.onClock(func() {
			first := tr.open(roomy, b.ttl)
			defer first.discard()
			var writers []func()
			for w := range 3 {
				c := first
				if w > 0 {
					c = first.another()
				}
				var phase time.Duration
				if !tr.fake { // nobody knows the cleaner's instants, so the writers cover what they can
					phase = time.Duration(w) * min(b.gap/3, 2*time.Millisecond)
				}
				writers = append(writers, func() { tr.rewrite(c, makeKeys(string(rune('a'+w)), 48, w > 0), b, phase, more) })
			}
			tr.together(writers...)
		}))
	}
}

// rewrite writes keys on each beat, and soon after looks that they are still there.
func (tr *trial) rewrite(c *client, keys []string, b beat, phase time.Duration, more func() bool) {
	old, fresh := make([]call, len(keys)), make([]call, len(keys))
	pause := min(b.ttl/4, 15*time.Second)
	if tr.Sliding && tr.fake {
		pause = time.Microsecond // so that the entry still expires before the next beat
	}
	for round := 0; round < 2 || more(); round++ {
		at := phase + time.Duration(round)*b.gap
		if !tr.fake && round > 0 {
			at = fresh[0].start + b.gap - rand.N(200*time.Microsecond)
		}
		if !c.sleepUntil(at, func() bool { return round < 2 && !tr.fake || more() }) {
			return
		}
		old, fresh = fresh, old
		for i, key := range keys {
			fresh[i] = c.put(key, "v"+strconv.Itoa(round+1))
		}
		c.sleepUntil(at+pause, nil)
		for i, key := range keys {
			if k := c.get(key); (!k.ok || k.value != fresh[i].value) && tr.isFresh(fresh[i], k) {
				calls := []call{old[i], fresh[i], k.wanting(quote(fresh[i].value))}
				fail(&failure{What: "A fresh Put was lost"}, calls[max(0, 1-round):]...)
			}
		}
		if tr.Sliding && b.gap == b.ttl {
			phase += pause // the hit has moved the deadline
		}
	}
}

func checkReader(tr *trial) {
	ttl, near := tr.scale()
	if tr.fake {
		ttl = 1237*time.Millisecond + 4*tr.Grain // its deadlines miss a cleaner's instants, so that Get has to clean
	} else if tr.Grain == 0 {
		ttl, near = 20*time.Millisecond, time.Millisecond
	}
	more := tr.budget(400 * time.Millisecond)
	end(tr.onClock(func() {
		writer := tr.open(roomy, ttl)
		defer writer.discard()
		reader, keySets := writer.another(), [][]string{makeKeys("k", 64, false), makeKeys("k", 64, true)}
		calls := make([][3]call, 64)
		for round := 0; round < 2 && tr.fake || round == 0 || more(); round++ {
			keys := keySets[1-round%2]
			for i, key := range keys {
				calls[i][0] = writer.put(key, "v1")
			}
			writer.sleepUntil(writer.now()+ttl+near, nil)
			tr.race(len(keys), func(i int) { calls[i][1] = writer.put(keys[i], "v2") }, func(i int) { calls[i][2] = reader.get(keys[i]) })
			for i, key := range keys {
				// A cache that returns it with no Put in sight is for the rule Expiry to judge.
				if met := calls[i][2]; met.ok && met.value != "v2" && tr.fake && expiresUnraced(writer, ttl+near) {
					fail(&failure{What: "An expired value was returned", Cause: "Usually Get reads the value and the deadline in two steps, and a Put comes between them."},
						calls[i][0], calls[i][1], met.wanting(`miss or "v2"`))
				} else if met.ok && met.value != "v2" && tr.fake {
					break
				}
				if k := writer.get(key); (!k.ok || k.value != "v2") && tr.isFresh(calls[i][1], k) {
					fail(&failure{What: "A fresh Put was lost"}, append(calls[i][:], k.wanting(`"v2"`))...)
				}
			}
		}
	}))
}

// expiresUnraced reports whether a new value is gone after a wait.
func expiresUnraced(c *client, wait time.Duration) bool {
	for range 3 {
		c.put("alone", "v1")
		if c.sleepUntil(c.now()+wait, nil); c.get("alone").ok {
			return false
		}
	}
	return true
}
