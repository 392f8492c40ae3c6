package cachetest

// A crowd is goroutines that make any calls on a few keys. No result has to be one thing, but the cache must stay whole.

import (
	"math/rand/v2"
	"slices"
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
	tr.crowd(func(sides [2]*client, keys []string, history []call) { sides[0].mustFit(keys, patience, history) })
}

func checkLRU(tr *trial) {
	tr.crowd(func(sides [2]*client, keys []string, history []call) {
		keys = sides[0].mustTurnOver(keys[rand.IntN(2):][:rand.IntN(crowdCapacity+1)], history)
		// The oldest key is used just as a new one has to evict. A hit shows that the use came first.
		var calls [2]call
		var m meeting
		tr.race(1+16*crowdCapacity/len(keys), func(side, _ int) {
			c := sides[side]
			calls[side] = c.make([]string{"Get", "Put"}[side|rand.IntN(2)], []string{keys[0], "newest"}[side], "v")
			m.meet()
			if side == 1 {
				return
			}
			if k := c.get(keys[0]); !k.ok && (calls[0].ok || calls[0].ttl > 0 && calls[0].err == nil) && len(keys) > 1 && (tr.Fake || c.isFresh(history[0], k)) {
				fail(&failure{What: "The wrong entry was evicted", Cause: "Usually an entry is found under the lock, and moved to the front in a second step."},
					history[0], call{client: c.id, start: k.start, args: "the cache is full, and " + quote(keys[0]) + " is the oldest"}, calls[0], calls[1], k.wanting(`"v"`))
			}
			c.mustTurnOver(keys, history)
		})
	})
}

const crowdCapacity = 3

// crowd has two goroutines call full caches at once, and then lets check look at each.
func (tr *trial) crowd(check func(sides [2]*client, keys []string, history []call)) {
	if tr.Capacity > maxCapacity {
		return // the search says so
	}
	ttl, _ := tr.scale()
	if !tr.Fake {
		ttl = tr.lasting()
	}
	filling, names := makeKeys("x", tr.Capacity, false), strings.Fields("Put Put Put Put Get Get Remove Update GetOrLoad")
	keySets := [][]string{makeKeys("k", 2*crowdCapacity+2, false), makeKeys("k", 2*crowdCapacity+2, true)}
	tr.onRacedCaches(crowdCapacity, ttl, func(sides [2]*client, n int, more func() bool) []string {
		c, keys := sides[0], keySets[n%4/3]
		made, all := c.last(1)[0], slices.Concat(keys, filling)
		for round := 0; round < 8 && (round == 0 || more()); round++ {
			c.putAll(filling)
			if tr.Fake && round%4 == 3 {
				c.sleepUntil(c.now()+ttl+time.Millisecond, nil) // so that they meet expired entries too
			}
			remark, some := c.remark("two goroutines make calls on %d keys, at once; the last two are shown", len(keys)), keys[:1+rand.IntN(len(keys))]
			tr.race(1+rand.IntN(2<<rand.IntN(8)), func(side, _ int) {
				for range 1 + side*rand.IntN(3) {
					sides[side].make(names[rand.IntN(len(names))], some[rand.IntN(len(some))], "v")
				}
			})
			check(sides, all, []call{made, remark, c.last(1)[0], sides[1].last(1)[0]})
		}
		return all
	})
}
