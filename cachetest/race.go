package cachetest

// These make a race likely, and notice when the machine does not allow one.

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const padding = "_"

// makeKeys returns n keys. Long ones are slow to hash, which widens a race's window from outside.
func makeKeys(prefix string, n int, long bool) []string {
	keys := make([]string, n)
	for i := range keys {
		keys[i] = prefix + strconv.Itoa(i)
		if long {
			keys[i] += strings.Repeat(padding, 32<<10)
		}
	}
	return keys
}

// A meeting lets two goroutines go on at nearly the same instant, time after time.
type meeting struct{ arrivals atomic.Uint64 }

func (m *meeting) meet() {
	both := (m.arrivals.Add(1) + 1) &^ 1
	spinUntil(func() bool { return m.arrivals.Load() >= both })
	m.dawdle(12) // so that either may be a little ahead
}

// dawdle takes up to about 2^bits nanoseconds, on either clock.
func (m *meeting) dawdle(bits int) {
	for range rand.IntN(1 << rand.IntN(bits)) {
		m.arrivals.Load()
	}
}

// spinUntil waits without sleeping, since waking takes far longer than a race's window.
func spinUntil(done func() bool) {
	for spins := 0; !done(); spins++ {
		if spins > 2000 {
			runtime.Gosched()
		}
	}
}

// race calls f(0, i) and f(1, i) at the same time, for each i below n.
func (tr *trial) race(n int, f func(side, i int)) {
	var m meeting
	tr.together(2, func(side int) {
		for i := range n {
			m.meet()
			f(side, i)
		}
	})
}

// parallelShare measures for how much of the time two goroutines can run at once just now.
func parallelShare() float64 {
	var beats atomic.Int64
	var stop atomic.Bool
	defer stop.Store(true)
	go spinUntil(func() bool { beats.Add(1); return stop.Load() })
	const sample, step = 3 * time.Millisecond, 5 * time.Microsecond
	var both time.Duration
	start := time.Now()
	for time.Since(start) < sample {
		from, seen := time.Now(), beats.Load()
		for time.Since(from) < step { //nolint:revive // it has to keep its CPU
		}
		if took := time.Since(from); beats.Load() != seen && took < 4*step {
			both += took
		}
	}
	return min(1, 1.4*float64(both)/float64(time.Since(start))) // the other takes a while to start
}

// warmUp is for after a real sleep. For some milliseconds, the system may then keep all threads on one CPU.
func warmUp() {
	for try := 0; try < 30 && parallelShare() < 0.5; try++ { //nolint:revive // the measuring is what warms it up
	}
}

// whileParallel calls f until it has had two CPUs for d. On a busy machine that takes longer, and if it
// would take too long, the rule has not been tried. It looks at the CPUs after each slice of time: n is
// the number of the slice, and f should return once more says that it is over.
func (tr *trial) whileParallel(d time.Duration, f func(n int, more func() bool)) {
	alone, start := min(runtime.GOMAXPROCS(0), runtime.NumCPU()) == 1, time.Now()
	had, limit := time.Duration(0), 4*d
	if alone {
		limit = d
	}
	for n := 0; had < d && time.Since(start) < limit; n++ {
		began := time.Now()
		for again, more := true, tr.budget(2*tick); again; again = more() {
			f(n, more)
		}
		took := time.Since(began)
		if took > 4*tick && !tr.Fake {
			warmUp()
		}
		had += time.Duration(float64(took) * parallelShare())
	}
	if alone {
		giveUp("Nothing failed, but with one CPU this could not try " + tr.rule.races + ".")
	} else if had < d*2/3 {
		giveUp("Nothing failed, but the machine was too busy to try " + tr.rule.races + " often enough.")
	}
}

// onRacedCaches lets race use one cache after another from two sides, and then audits each for the keys that it returns.
func (tr *trial) onRacedCaches(capacity int, ttl time.Duration, race func(sides [2]*client, n int, more func() bool) (keys []string)) {
	audits := tr.soundAudits(capacity, ttl)
	tr.whileParallel(300*time.Millisecond, func(n int, more func() bool) {
		end(tr.withCache(capacity, ttl, func(c *client) { c.runAudits(race([2]*client{c, c.another()}, n, more), audits...) }))
	})
}

// raceKeys is the most keys that one cache is given in rounds.
const raceKeys = 1024

// inRounds calls round with keys that its cache has not had before.
func (tr *trial) inRounds(ttl time.Duration, round func(sides [2]*client, keys []string)) {
	capacity := roomy
	if tr.LRU {
		capacity = raceKeys
	}
	pools, caches := [][]string{makeKeys("k", raceKeys/4, true), makeKeys("k", raceKeys, false)}, 0
	tr.onRacedCaches(capacity, ttl, func(sides [2]*client, _ int, more func() bool) []string {
		pool, used := pools[caches%2], 0
		caches++
		for keys := range slices.Chunk(pool[:min(len(pool), tr.room(sides[0].capacity))], 64) {
			if used == 0 || more() {
				round(sides, keys)
				used += len(keys)
			}
		}
		return pool[:used]
	})
}

// stillTTL returns a TTL that does not run out during a round. A fake clock stands still for one.
func (tr *trial) stillTTL() time.Duration {
	if tr.Fake {
		return tr.shortTTL()
	}
	return tr.lasting()
}
