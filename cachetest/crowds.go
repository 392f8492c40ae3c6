package cachetest

// A crowd is goroutines that make any calls on a few keys. No result has to be one thing, but the cache must stay whole.

import (
	"math/rand/v2"
	"strings"
	"time"
)

// checkConcurrency is mostly for crashes, hangs and the race detector, so its goroutines share nothing.
func checkConcurrency(tr *trial) {
	keys := makeKeys("k", 16, false)
	tr.whileParallel(300*time.Millisecond, func(n int, more func() bool) {
		first := tr.open([]int{roomy, 8, 8}[n%3], []time.Duration{tr.lasting(), tr.lasting(), 2 * time.Millisecond}[n%3])
		defer first.discard()
		clients := []*client{first.another(), first.another(), first.another(), first.another()}
		tr.together(len(clients), func(i int) {
			for c, n := clients[i], 0; n < 300 || more(); n++ {
				name, key := append(callsOnKeys, "Get", "Get")[rand.IntN(len(callsOnKeys)+2)], keys[rand.IntN(len(keys))]
				value := key + "'s" + strings.Repeat("!", n%3)
				if name == "Update" {
					value = "" // which is what an absent key then has
				}
				if k := c.make(name, key, value); k.ok && k.value != "" && strings.TrimRight(k.value, "!") != key+"'s" {
					fail(&failure{What: "A Get returned a value that its key never had"},
						call{client: c.id, args: "four goroutines are calling the cache"}, k.wanting(quote(key+"'s")+" or a miss"))
				}
			}
		})
	})
}

func checkCapacity(tr *trial) {
	tr.crowd(func(c *client, keys []string, history []call) { c.mustFit(keys, patience, history) })
}

func checkLRU(tr *trial) {
	tr.crowd(func(c *client, _ []string, history []call) { c.mustTurnOver(history) })
}

// crowd has two goroutines call full caches at once, and then lets check look at each.
func (tr *trial) crowd(check func(c *client, keys []string, history []call)) {
	if tr.Capacity > maxCapacity {
		return // the search says so
	}
	const capacity = 3
	ttl, _ := tr.scale()
	if !tr.Fake {
		ttl = tr.lasting()
	}
	filling := makeKeys("x", tr.Capacity, false)
	keySets := [][]string{makeKeys("k", 2*capacity+2, false), makeKeys("k", 2*capacity+2, true)}
	names, audits := strings.Fields("Put Put Put Put Get Get Remove Update GetOrLoad"), tr.soundAudits(capacity, ttl)
	tr.whileParallel(300*time.Millisecond, func(n int, more func() bool) {
		for again := true; again; again = more() {
			end(tr.onClock(func() {
				a, keys := tr.open(capacity, ttl), keySets[n%4/3]
				defer a.discard()
				sides, made, all := [2]*client{a, a.another()}, a.last(1), append(keys[:len(keys):len(keys)], filling...)
				for round := 0; round < 8 && (round == 0 || more()); round++ {
					for _, key := range filling {
						a.put(key, "v")
					}
					if tr.Fake && round%4 == 3 {
						a.sleepUntil(a.now()+ttl+time.Millisecond, nil) // so that they meet expired entries too
					}
					history := append(made[:1:1], a.remark("two goroutines make calls on %d keys, in pairs; the last pair is shown", len(keys)))
					tr.race(1+rand.IntN(2<<rand.IntN(8)), func(side, _ int) {
						sides[side].make(names[rand.IntN(len(names))], keys[rand.IntN(len(keys))], "v")
					})
					check(a, all, append(history, a.last(1)[0], sides[1].last(1)[0]))
				}
				a.runAudits(all, audits...)
			}))
		}
	})
}
