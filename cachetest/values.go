package cachetest

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

func checkValues(tr *trial) {
	long := strings.Repeat("x", 4000)
	for _, value := range []string{"v1", "", " ", "0", "<nil>", "a\x00b", "\xff\xfe", "line\nbreak", "世界", long} {
		tr.mustPass(script{steps: []step{
			{name: "Get", key: "a"}, {name: "Put", key: "a", value: value}, {name: "Get", key: "a"},
			{name: "Put", key: "b", value: "old"}, {name: "Put", key: "b", value: value}, {name: "Get", key: "b"},
			{name: "Update", key: "a", value: "+"}, {name: "Get", key: "a"},
		}})
	}
	keys := []string{"a", "b", "A", "ab", "ba", "a ", long + "1", long + "2"}
	tr.seeded(100*time.Millisecond, func(rng *rand.Rand) {
		steps := randomSteps(rng, 60, keys[:2+rng.IntN(len(keys)-1)], "Get", "Get", "Get", "Put", "PutTTL", "Remove", "Update")
		for i := range steps {
			steps[i].ttl = 2*longTTL + 4*tr.Grain
		}
		tr.mustPass(script{steps: steps})
	})
}

// checkConcurrency is mostly for crashes, hangs and the race detector, so its goroutines share nothing.
func checkConcurrency(tr *trial) {
	for i, ttl := range []time.Duration{longTTL, longTTL, 2 * time.Millisecond} {
		first, keys, more := tr.open([]int{roomy, 8, 8}[i], ttl), makeKeys("k", 16, false), tr.budget(100*time.Millisecond)
		var callers []func()
		for range 4 {
			c := first.another()
			callers = append(callers, func() {
				for n := 0; n < 1000 || more(); n++ {
					key := keys[rand.IntN(len(keys))]
					k := c.callAny(rand.IntN(callsOnKeys+2), key, key+"'s"+strings.Repeat("!", n%3))
					// An Update of an absent key stores "".
					if k.name == "Get" && k.ok && k.value != "" && strings.TrimRight(k.value, "!") != key+"'s" {
						fail(&failure{What: "A Get returned a value that its key never had"},
							call{client: c.id, args: "four goroutines are calling the cache"}, k.wanting(quote(key+"'s")+" or a miss"))
					}
				}
			})
		}
		tr.together(callers...)
		first.discard()
	}
}

func checkVisibility(tr *trial) {
	writer := tr.openLasting(roomy)
	defer writer.discard()
	reader, third := writer.another(), writer.another()
	check := func(k call, written call, during ...call) {
		if k.ok != (written.name != "Remove") || k.ok && k.value != written.value {
			fail(&failure{What: "A Get missed a write that had returned"}, append(during, written, k.wanting(found(written.value, written.name != "Remove")))...)
		}
	}
	write := func(key string, n int) call {
		if n%3 == 2 && writer.Remove != nil {
			return writer.remove(key)
		}
		return writer.put(key, "v"+strconv.Itoa(n))
	}
	keySets := [][]string{makeKeys("k", 64, false), makeKeys("k", 64, true)}
	written, overlapped := make([]call, 64), make([]call, 64)
	for round, more := 0, tr.budget(300*time.Millisecond); round < 6 || more(); round++ {
		keys := keySets[round%2]
		// A Get overlaps each write. It may see either value, but must not undo the write, or another key's.
		tr.race(len(keys), func(i int) { written[i] = write(keys[i], round) }, func(i int) { overlapped[i] = reader.get(keys[i]) })
		for i, key := range keys {
			check(third.get(key), written[i], overlapped[i])
		}
		others := keySets[1-round%2]
		tr.race(len(keys), func(i int) { written[i] = write(keys[i], round+1) }, func(i int) { overlapped[i] = reader.put(others[i], "other") })
		for i, key := range keys {
			check(third.get(key), written[i], overlapped[i])
			check(third.get(others[i]), overlapped[i], written[i])
		}

		// A Get follows each write as closely as it can.
		var turn atomic.Int64
		tr.race(len(keys), func(i int) {
			written[i] = write(keys[i], round+2)
			turn.Add(1)
			if i%2 == 0 {
				check(writer.get(keys[i]), written[i])
			}
		}, func(i int) {
			spinUntil(func() bool { return turn.Load() > int64(i) })
			check(reader.get(keys[i]), written[i])
		})

		// A Get follows many writes, which may still be queued.
		for i, key := range keys {
			written[i] = write(key, round+3)
		}
		for i, key := range slices.Backward(keys) {
			check(third.get(key), written[i])
		}

		// A key that is only overwritten is never absent.
		writer.put(keys[0], "v0")
		tr.race(len(keys), func(i int) { written[i] = writer.put(keys[0], "v1") }, func(i int) { overlapped[i] = reader.get(keys[0]) })
		for i, k := range overlapped {
			if !k.ok {
				fail(&failure{What: "A key was absent while it was overwritten", Cause: "Usually an overwrite removes the old entry, lets go of the lock, and then adds the new one."},
					call{client: writer.id, args: quote(keys[0]) + " has a value"}, written[i], k.wanting("the old value or the new"))
			}
		}
	}
}

func checkUpdate(tr *trial) {
	a := tr.openLasting(roomy)
	defer a.discard()
	if a.Update == nil {
		skip("Cache.Update is nil.")
	}
	b, keySets := a.another(), [][]string{makeKeys("k", 64, false), makeKeys("k", 64, true)}
	for round, more := 0, tr.budget(300*time.Millisecond); round < 16 || more(); round++ {
		keys, old := keySets[round%2], "v"
		if round/2%4 == 0 && (round < 2 || a.Remove != nil) {
			old = ""
		}
		rival, allowed := func(key string) call { return b.update(key, "+b") }, [2]string{quote(old + "+a+b"), quote(old + "+b+a")}
		if round/2%4 == 2 {
			rival, allowed = func(key string) call { return b.put(key, "p") }, [2]string{quote("p"), quote("p+a")}
		} else if round/2%4 == 3 && a.Remove != nil {
			rival, allowed = b.remove, [2]string{"miss", quote("+a")}
		}
		calls := make([][3]call, len(keys))
		for i, key := range keys {
			if calls[i][0] = a.remark("%s is absent", quote(key)); old != "" {
				calls[i][0] = a.put(key, old)
			} else if a.Remove != nil {
				calls[i][0] = a.remove(key)
			}
		}
		tr.race(len(keys), func(i int) { calls[i][1] = a.update(keys[i], "+a") }, func(i int) { calls[i][2] = rival(keys[i]) })
		for i, key := range keys {
			if k := a.get(key); found(k.value, k.ok) != allowed[0] && found(k.value, k.ok) != allowed[1] {
				fail(&failure{What: "A write was lost"}, append(calls[i][:], k.wanting(allowed[0]+" or "+allowed[1]))...)
			}
		}
	}
}
