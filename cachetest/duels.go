package cachetest

// A duel is two calls at the same instant. What they give, and what they leave, has to be
// the same as if one had come first.

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

type duel struct {
	names        [2]string
	keys, values [2]string
	before       [2]call // the Put of each key, if it has had one
	calls        [2]call
}

// duels plays a duel for each key, of two calls that one of pairs names. "Get+" puts a Get before a call.
// With expired set, each key has a value whose deadline has passed.
func (tr *trial) duels(sides [2]*client, keys []string, expired bool, pairs ...string) {
	c := sides[0]
	var all []duel
	for len(keys) > 0 {
		d := duel{names: [2]string(strings.Fields(pairs[rand.IntN(len(pairs))])), values: [2]string{c.given.add("+a"), c.given.add("+b")}}
		n := 1 + rand.IntN(8)/7*min(1, len(keys)-1) // now and then each call has its own key
		d.keys, keys = [2]string{keys[0], keys[n-1]}, keys[n:]
		if expired || rand.IntN(3) > 0 {
			for i := range n {
				d.before[i] = c.put(d.keys[i], c.given.add("v1"))
			}
		}
		all = append(all, d)
	}
	if expired {
		c.sleepUntil(c.now()+c.ttl+tr.Late+tr.Grain+time.Millisecond, nil)
		if !tr.Fake {
			warmUp()
		}
	}
	tr.race(len(all), func(side, i int) {
		d := &all[i]
		name, again := strings.CutPrefix(d.names[side], "Get+")
		if again {
			sides[side].get(d.keys[side])
		}
		d.calls[side] = sides[side].make(name, d.keys[side], d.values[side])
	})
	for _, d := range slices.Backward(all) { // the last writes may still be queued
		if d.keys[0] == d.keys[1] {
			tr.judgeDuel(c, d.before[0], expired, d.calls[:]...)
		} else {
			tr.judgeDuel(c, d.before[0], expired, d.calls[0])
			tr.judgeDuel(c, d.before[1], expired, d.calls[1])
		}
	}
}

// judgeDuel judges the one or two calls that a key has had.
func (tr *trial) judgeDuel(c *client, before call, expired bool, calls ...call) {
	last, held, since := c.get(calls[0].key), found(before.value, before.name != "" && !expired), calls[0]
	if held != "miss" {
		since = before
	}
	seen := func(k call) string { // on the real clock a value may be a little late to expire
		return found(k.value, k.ok && (tr.Fake || !expired || k.value != before.value))
	}
	var allowed []string
	for _, order := range [][]call{calls, {calls[len(calls)-1], calls[0]}}[:len(calls)] {
		state, possible := held, true
		for _, k := range order {
			possible = possible && (k.name != "Get" && k.name != "Update" || seen(k) == state)
			if k.name != "Get" {
				state = found(k.value+k.args, k.name != "Remove")
			}
		}
		if possible && !slices.Contains(allowed, state) {
			allowed = append(allowed, state)
		}
	}
	if slices.Contains(allowed, seen(last)) || !c.isFresh(since, last) || !c.isFresh(calls[len(calls)-1], last) {
		return
	}
	history := slices.DeleteFunc(append([]call{before}, calls...), func(k call) bool { return k.name == "" })
	if len(calls) == 1 {
		history = append(history, c.remark("meanwhile another goroutine has used another key"))
	}
	f := &failure{What: "A Get missed a write that had returned"}
	switch isOld := func(k call) bool { return k.name == "Get" && k.ok && k.value == before.value }; {
	case tr.rule.name == "Update":
		f.What = "A write was lost"
	case expired && slices.ContainsFunc(calls, isOld) && tr.Fake:
		f.What, f.Cause = "An expired value was returned", "Usually Get reads the value and the deadline in two steps, and a Put comes between them."
	case expired:
		f.What = "A fresh Put was lost"
	case len(allowed) == 0 && held != "miss" && len(calls) == 2 && !calls[0].ok && calls[1].name != "Remove":
		f.What, f.Cause = "A key was absent while it was overwritten", "Usually an overwrite removes the old entry, lets go of the lock, and then adds the new one."
	}
	if len(allowed) == 0 {
		fail(f, append(history, c.remark("neither order of the calls that overlap would give that"))...)
	}
	fail(f, append(history, last.wanting(strings.Join(allowed, " or ")))...)
}

func checkVisibility(tr *trial) {
	tr.inRounds(tr.stillTTL(), func(sides [2]*client, keys []string) {
		tr.duels(sides, keys, false, "Get Put", "Get Put", "Get Remove", "Put PutTTL", "Put Remove", "Put Remove", "Remove Remove")
		written := make([]call, min(len(keys), 8))
		mustSee := func(i int) {
			if k := sides[1].get(keys[i]); (!k.ok || k.value != written[i].value) && sides[1].isFresh(written[i], k) {
				fail(&failure{What: "A Get missed a write that had returned"}, written[i], k.wanting(quote(written[i].value)))
			}
		}
		// A Get follows a write from another goroutine as closely as it can.
		var done atomic.Int64
		tr.race(len(written), func(side, i int) {
			if side == 0 {
				written[i] = sides[0].put(keys[i], "v2")
				done.Add(1)
				return
			}
			spinUntil(func() bool { return done.Load() > int64(i) })
			mustSee(i)
		})
		// A Get follows many writes, which may still be queued.
		for i := range written {
			written[i] = sides[0].put(keys[i], "v3")
		}
		mustSee(len(written) - 1)
	})
}

func checkReader(tr *trial) {
	tr.mustHaveTime()
	if tr.Fake && !tr.passesUnraced(roomy, tr.shortTTL(), auditExpiry) {
		giveUp("Entries do not expire in time even without a race. See Expiry.")
	}
	tr.inRounds(tr.shortTTL(), func(sides [2]*client, keys []string) {
		tr.duels(sides, keys, true, "Get Put", "Get Put", "Get Put", "Get Get+Put", "Get Get+Put", "Get Get", "Get Remove", "Put Remove")
	})
}

func checkUpdate(tr *trial) {
	tr.inRounds(tr.stillTTL(), func(sides [2]*client, keys []string) {
		tr.duels(sides, keys, false, "Update Update", "Update Update", "Update Put", "Update Remove", "Get Update")
	})
}

func checkSharedLoad(tr *trial) {
	tr.inRounds(tr.stillTTL(), func(sides [2]*client, keys []string) {
		running, overlapped, calls := make([]atomic.Int32, len(keys)), make([]atomic.Bool, len(keys)), make([][2]call, len(keys))
		tr.race(len(keys), func(side, i int) {
			calls[i][side] = sides[side].getOrLoad(keys[i], "takes a moment", func() (string, error) {
				if running[i].Add(1) > 1 {
					overlapped[i].Store(true)
				}
				defer running[i].Add(-1)
				new(meeting).dawdle(17)
				return "v", nil
			})
		})
		for i, pair := range calls {
			if overlapped[i].Load() && sides[0].isFresh(pair[0], pair[1]) && sides[0].isFresh(pair[1], pair[0]) {
				fail(&failure{What: "Two loads of one key ran at once"}, pair[:]...)
			}
			for side, k := range pair {
				if k.value != "v" || k.err != nil {
					fail(&failure{What: "A caller did not get the load's value", Cause: "Usually the waiters are woken before the result is set."}, pair[1-side], k.wanting(`"v"`))
				}
			}
		}
	})
}

func checkStaleLoad(tr *trial) {
	const reloaded = "reloaded" // by a cache that calls the load again, once a write has won
	tr.inRounds(tr.stillTTL(), func(sides [2]*client, keys []string) {
		writes := slices.DeleteFunc([]string{"Put", "Remove"}, func(name string) bool { return !tr.Calls[name] })
		calls, ending := make([][2]call, len(keys)), new(meeting)
		tr.race(len(keys), func(side, i int) {
			if side == 1 {
				ending.meet()
				calls[i][1] = sides[1].make(writes[i%len(writes)], keys[i], "new")
				return
			}
			var loads atomic.Int32
			meet := sync.OnceFunc(ending.meet)
			defer meet()
			calls[i][0] = sides[0].getOrLoad(keys[i], `gives "old" just as the write begins`, func() (string, error) {
				meet()
				if loads.Add(1) > 1 {
					return reloaded, nil
				}
				return "old", nil
			})
		})
		for _, pair := range calls {
			want := found("new", pair[1].name != "Remove")
			if k := sides[0].get(pair[1].key); k.value != reloaded && found(k.value, k.ok) != want && sides[0].isFresh(pair[1], k) {
				fail(&failure{What: "A load undid a later write"}, pair[0], pair[1], k.wanting(want))
			}
		}
	})
}
