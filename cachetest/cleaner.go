package cachetest

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing/synctest"
	"time"
)

// A beat is a guess at when a cleaner removes an entry: at a multiple of period since the cache was
// made, if the deadline is lead before that. With no lead it is also when the entry's timer fires.
type beat struct{ ttl, period, lead time.Duration }

// next returns the first such instant for which there is still time to store an entry, and when to store it.
func (b beat) next(now time.Duration) (put, clean time.Duration) {
	clean = (now + b.ttl + b.lead + b.period - 1) / b.period * b.period
	return clean - b.lead - b.ttl, clean
}

// beats returns the guesses that the design implies, and the usual periods.
func (tr *trial) beats() (beats []beat) {
	ttl, _ := tr.scale()
	ttls, lead := []time.Duration{ttl, tr.shortTTL().Truncate(time.Second)}, time.Millisecond
	if !tr.Fake || tr.TTL > 0 {
		ttls, lead = []time.Duration{tr.shortTTL()}, 3*time.Millisecond
	}
	for _, ttl := range ttls {
		for _, period := range []time.Duration{ttl, tr.Sweep, tr.Late, tr.Grain, time.Second, time.Minute, time.Hour} {
			for _, lead := range []time.Duration{0, lead, lead + tr.Grain} {
				if b := (beat{ttl, period, lead}); period >= time.Millisecond && (tr.Fake || period <= max(ttl, 2*time.Second)) && !slices.Contains(beats, b) {
					beats = append(beats, b)
				}
			}
		}
	}
	return beats
}

// meets reports whether the cleaner is seen to free values at the beat's instant.
func (tr *trial) meets(b beat, more func() bool) (meets bool) {
	end(tr.withCache(roomy, b.ttl, func(c *client) {
		put, clean := b.next(c.now())
		if !c.sleepUntil(put, more) {
			return
		}
		c.putBatch()
		if !tr.Fake {
			c.sleepUntil(clean+tr.lateness(), nil)
			meets = c.given.held() == 0
		} else {
			meets = !c.hasFreedAt(clean-1, more) && c.hasFreedAt(clean, nil)
		}
	}))
	return meets
}

// hasFreedAt lets a fake clock come to that instant, and the cache do all that is due then. It also reports true if there is no time for that.
func (c *client) hasFreedAt(at time.Duration, more func() bool) bool {
	if !c.sleepUntil(at, more) {
		return true
	}
	synctest.Wait()
	return c.given.held() == 0
}

// aim returns the beats that are seen to meet the cleaner. If none is, it returns them all, and
// the verdict for when they find nothing.
func (tr *trial) aim() (beats []beat, doubt *verdict) {
	all, promised := tr.beats(), tr.Sweep > 0 || tr.Late > 0
	tooSlow := &verdict{Untried: "No cleaner ran. None was seen on a fake clock, and on the real one there is no time for a period above 2s."}
	switch {
	case !tr.keepsValues():
		if tr.Fake && tr.Late > 0 { // Expiry shows that its cleaner runs
			return all, nil
		}
		return all, &verdict{Untried: cannotSeeValues}
	case promised || tr.cleans(tr.shortTTL(), 1):
	case !tr.hasGoroutine.Load():
		panic(verdict{Skip: "The cache has no cleaner."})
	case !tr.Fake:
		end(tooSlow)
	default: // it may have one that frees the values only later
		return all, &verdict{Skip: "The cache was not seen to have a cleaner."}
	}
	met, more := make([]bool, len(all)), tr.budget(400*time.Millisecond)
	if tr.Fake {
		for i, b := range all {
			met[i] = more() && tr.meets(b, more)
		}
	} else {
		tr.together(len(all), func(i int) { met[i] = tr.meets(all[i], nil) })
	}
	for i, b := range all {
		// A longer period that meets the same cleaner only takes longer.
		if met[i] && !slices.ContainsFunc(beats, func(short beat) bool { return short.ttl == b.ttl && short.lead == b.lead && short.period <= b.period }) {
			beats = append(beats, b)
		}
	}
	switch {
	case len(beats) > 0:
		return beats, nil
	case !tr.Fake:
		return all, tooSlow
	}
	if b, ok := tr.observedBeat(); ok {
		return []beat{b}, nil
	}
	return all, &verdict{
		Untried:        "No cleaner ran at the instants that were tried. If it has a period, set Design.Sweep to that.",
		NeedsRealClock: tr.mayCleanOnRealClock(),
	}
}

// observedBeat is for a cleaner that is quicker than its Sweep. It looks for the instant at which a new cache's first values are freed.
func (tr *trial) observedBeat() (b beat, ok bool) {
	ttl, more := tr.shortTTL(), tr.budget(2*time.Second)
	held, freed := ttl-1, ttl+tr.Sweep+time.Millisecond
	for freed-held > 1 && more() {
		end(tr.withCache(roomy, ttl, func(c *client) {
			c.putBatch()
			if at := (held + freed) / 2; c.hasFreedAt(at, more) {
				freed = at
			} else {
				held = at
			}
		}))
	}
	b = beat{ttl, freed, freed - ttl}
	return b, tr.meets(b, more)
}

func checkCleaner(tr *trial) {
	tr.mustHaveTime()
	beats, doubt := tr.aim()
	d, caches, keys := 500*time.Millisecond, 1, 48
	if !tr.Fake { // each has to wait for its instants, so many wait at once
		d, caches, keys = 1000*time.Millisecond, 16, 100
	}
	var keySets [][]string // one for each writer
	for room := tr.room(cmp.Or(tr.Capacity, roomy)); room > 0 && len(keySets) < 3 && (!tr.Serial || keySets == nil); room -= keys {
		keySets = append(keySets, makeKeys(letters(3)[len(keySets)], min(keys, room), keySets != nil))
	}
	audits := tr.soundAudits(roomy, beats[0].ttl)
	race := func(n int, more func() bool) {
		tr.together(caches, func(i int) {
			time.Sleep(time.Duration(i) * 3 * time.Millisecond)
			b := beats[(n+i)%len(beats)]
			end(tr.withCache(roomy, b.ttl, func(c *client) {
				writers := []*client{c, c.another(), c.another()}
				tr.together(len(keySets), func(w int) { tr.rewrite(writers[w], keySets[w], b, more) })
				c.runAudits(slices.Concat(keySets...), audits...)
			}))
		})
	}
	v := attempt(func() { tr.whileParallel(d, race) })
	if v == nil || v.Untried != "" {
		end(doubt) // more CPU would not have helped with that
	}
	end(v)
}

// rewrite lets keys expire, writes them again as the cleaner runs, and soon after looks that they are still there.
func (tr *trial) rewrite(c *client, keys []string, b beat, more func() bool) {
	old, fresh := make([]call, len(keys)), make([]call, len(keys))
	for round := 0; round == 0 || more(); round++ {
		put, clean := b.next(c.now())
		if !tr.Fake {
			clean -= rand.N(300 * time.Microsecond)
		}
		if !c.sleepUntil(put, func() bool { return !tr.Fake || more() }) {
			return
		}
		for i, key := range keys {
			old[i] = c.put(key, "v"+strconv.Itoa(2*round+1))
		}
		c.sleepUntil(clean, nil)
		first := []string{"", "", "Get", "Remove"}[rand.IntN(4)] // either may take the old entry away under the cleaner
		for i, key := range keys {
			if first != "" {
				c.make(first, key, "")
			}
			fresh[i] = c.put(key, "v"+strconv.Itoa(2*round+2))
		}
		c.sleepUntil(c.now()+min(b.ttl/8, 2*time.Millisecond), nil)
		for i, key := range keys {
			stored := fresh[i].name != "GetOrLoad" || fresh[i].loaded
			if k := c.get(key); stored && (!k.ok || k.value != fresh[i].value) && c.isFresh(fresh[i], k) {
				fail(&failure{What: "A fresh Put was lost"}, old[i], fresh[i], k.wanting(quote(fresh[i].value)))
			}
		}
		if !tr.Calls["Put"] {
			c.sleepUntil(c.now()+b.ttl+tr.Grain+tr.Late+time.Millisecond, nil) // a load cannot overwrite them
		}
	}
}
