package cachetest

// The search plays seeded scripts over every call that the design has. One that fails is cut down
// to the steps that matter, and what those break is the finding.

import (
	"cmp"
	"maps"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"time"
)

func searchAll(tr *trial) {
	const d = 120 * time.Millisecond
	first := mixes
	if !tr.Fake && tr.Sweep > 0 && tr.Sweep <= maxRealSweep && tr.suits(sweepMix) && tr.keepsValues() {
		first = append(slices.Clone(mixes), sweepMix) // its scripts wait for the real clock beside the others
	}
	tr.search(d, first...)
	tr.advise(tr.lifetimeShapes, expiryMixes, 60, "Expiry", "Rewrites")
	tr.advise(tr.capacityShapes, boundMixes, 16, "Capacity", "LRU")
	tr.search(d, lastMix)
	if tr.Capacity > maxCapacity && tr.bounded() {
		giveUp("There is no time to fill a Capacity above " + strconv.Itoa(maxCapacity) + ".")
	}
	if tr.expires() {
		tr.mustHaveTime()
	}
}

// search spends about d on each of the mixes that suit the design.
func (tr *trial) search(d time.Duration, mixes ...mix) {
	// With one CPU, a player can tell when the cache is idle, and a script mostly takes the same course each time.
	cpus := runtime.GOMAXPROCS(1)
	var waiting []script // for the real clock
	var waitingRule string
	for _, m := range mixes {
		switch {
		case !tr.suits(m):
		case m.timed && !tr.Fake:
			waitingRule = cmp.Or(waitingRule, m.rule)
			for seed := range 24 {
				waiting = append(waiting, tr.generate(m, seed))
			}
		default:
			tr.note(func(n *notes) { n.Rule = m.rule })
			more, notFarOver, maxHeap := tr.budget(d), tr.budget(8*d), heapSize()+heapForEachMix
			for seed := 0; seed < 8 && notFarOver() || seed < 1000 && more() && heapSize() < maxHeap; seed++ {
				tr.try(tr.generate(m, seed))
			}
		}
	}
	if len(waiting) > 0 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cpus))
		tr.note(func(n *notes) { n.Rule = waitingRule })
		tr.tryAtOnce(waiting)
	}
}

// heapForEachMix bounds what the search uses up if caches cannot be closed, and so are never freed.
const heapForEachMix = 48 << 20

func heapSize() int {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return int(sample[0].Value.Uint64())
}

func (tr *trial) suits(m mix) bool {
	switch {
	case m.bounded == 100 && (!tr.bounded() || tr.Capacity > maxCapacity):
	case m.timed && (!tr.expires() || !tr.Fake && (m.holds || tr.tooSlowForRealClock() != "")):
	case m.loads && !tr.Calls["GetOrLoad"]:
	case m.holds && (tr.Serial || m.timed && tr.notes.Findings["SlowLoad"] != nil):
	default:
		return true
	}
	return false
}

// try plays a script, and notes what it has tried or broken.
func (tr *trial) try(s script) {
	f, tried := tr.play(s, false)
	if f != nil && tr.notes.Findings[f.Rule] == nil {
		short, g := tr.shrink(s, f)
		if tr.notes.Findings[g.Rule] != nil {
			return
		}
		f = g
		if tr.mayBeSlowness(short, f) {
			f, _ = tr.confirm(short)
		}
		if f == nil {
			f, tried = tr.confirm(s) // the steps that were cut may show a true fault
		}
	}
	tr.record(f, tried)
}

// mayBeSlowness reports whether a sound cache could fail s so by being slow. It may store what it has
// loaded after it has answered. On the real clock it may also be late to evict or expire an entry.
func (tr *trial) mayBeSlowness(s script, f *failure) bool {
	return s.has(func(st step) bool { return tr.nearest(st.name) == "GetOrLoad" }) ||
		!tr.Fake && f.Rule != "Values" && f.Rule != "Bytes" && f.Rule != "LRU"
}

// confirm returns the failure of a script that fails twice though the player waits for the cache.
func (tr *trial) confirm(s script) (f *failure, tried map[string]bool) {
	if f, tried = tr.play(s, true); f == nil {
		return nil, tried
	}
	return tr.play(s, true)
}

func (tr *trial) record(f *failure, tried map[string]bool) {
	if f != nil && tr.notes.Findings[f.Rule] == nil {
		tr.note(func(n *notes) { n.Findings[f.Rule] = f })
	}
	maps.DeleteFunc(tried, func(rule string, yes bool) bool { return !yes || tr.notes.Tried[rule] })
	if len(tried) > 0 {
		tr.note(func(n *notes) { maps.Copy(n.Tried, tried) })
	}
}

// tryAtOnce is for scripts that wait for the real clock, so there is no time to shrink them.
// A failure has to repeat, since a busy machine can make a cache late.
func (tr *trial) tryAtOnce(scripts []script) {
	failures, tried := make([]*failure, len(scripts)), make([]map[string]bool, len(scripts))
	tr.together(len(scripts), func(i int) {
		if failures[i], tried[i] = tr.play(scripts[i], true); failures[i] != nil {
			failures[i], tried[i] = tr.confirm(scripts[i])
		}
	})
	known := len(tr.notes.Findings) > 0
	for i, f := range failures {
		// A fault that needs fewer features shows in these scripts too, under the wrong rule.
		if f != nil && known && f.Rule != "Expiry" && f.Rule != "Rewrites" && f.Rule != "Sweep" {
			f = nil
		}
		known = known || f != nil
		tr.record(f, tried[i])
	}
}

const notFarEnough = "No script got far enough to try it. See the rules that fail."
