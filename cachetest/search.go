package cachetest

// The search plays seeded scripts over every call that the design has. One that fails is cut down
// to the steps that matter, and what those break is the finding.

import (
	"cmp"
	"iter"
	"maps"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

func searchAll(tr *trial) {
	const d = 120 * time.Millisecond
	last := len(mixes) - 1
	tr.search(d, mixes[:last]...)
	tr.advise()
	tr.search(d, mixes[last]) // the watchdog may have to end this one, and the search with it
	if tr.Capacity > maxCapacity && tr.bounded() {
		giveUp("There is no time to fill a Capacity above " + strconv.Itoa(maxCapacity) + ".")
	}
	if tr.expires() {
		tr.mustHaveTime()
	}
}

// search spends about d on each of the mixes that suit the design.
func (tr *trial) search(d time.Duration, mixes ...mix) {
	// With one CPU, a script takes the same course each time, and a player can tell when the cache is idle.
	cpus := runtime.GOMAXPROCS(1)
	tr.play(script{}, false) // to learn the calls
	var waiting []script     // for the real clock
	for i, m := range mixes {
		switch {
		case !tr.suits(m):
		case m.timed && !tr.Fake:
			for seed := range 24 {
				waiting = append(waiting, tr.generate(m, seed))
			}
		default:
			tr.note(func(n *notes) { n.Rule = m.rule })
			for seed, more := 0, tr.budget(d); seed < 8 || seed < 1000 && more() && heapSize() < (i+1)*heapForEachMix; seed++ {
				tr.try(tr.generate(m, seed))
			}
		}
	}
	if len(waiting) > 0 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cpus))
		tr.note(func(n *notes) { n.Rule = map[bool]string{false: "Expiry", true: "Sweep"}[mixes[0].audits] })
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
	case (m.calls == loadCalls || m.holds) && !tr.notes.Calls["GetOrLoad"]:
	case m.holds && (tr.Serial || m.timed && tr.notes.Findings["SlowLoad"] != nil):
	default:
		return true
	}
	return false
}

// try plays a script, and notes what it has tried or broken.
func (tr *trial) try(s script) {
	f, tried := tr.playAs(s, false)
	if f != nil && tr.notes.Findings[f.Rule] == nil {
		// It may only have been hurried. If not, the shortest form that still fails in patience counts.
		short, g := tr.shrink(s, f)
		if tr.notes.Findings[g.Rule] != nil {
			return
		}
		if f, _ = tr.confirm(short, g); f == nil {
			f, tried = tr.confirm(s, nil)
		}
	}
	tr.record(f, tried)
}

// confirm plays again, with patience, a script whose failure f may come from a cache that is only slow.
func (tr *trial) confirm(s script, f *failure) (_ *failure, tried map[string]bool) {
	loads := !tr.notes.Calls["Put"] || !tr.notes.Calls["Get"] || slices.ContainsFunc(s.steps, func(st step) bool { return st.name == "GetOrLoad" })
	if f != nil && !loads && (tr.Fake || f.Rule == "Values" || f.Rule == "Bytes" || f.Rule == "LRU") {
		return f, nil
	}
	for range 2 {
		if f, tried = tr.playAs(s, true); f == nil {
			break
		}
	}
	return f, tried
}

// playAs is play, but gives to the rule Bytes all that a script with such bytes shows.
func (tr *trial) playAs(s script, patient bool) (*failure, map[string]bool) {
	f, tried := tr.play(s, patient)
	if !slices.ContainsFunc(s.steps, func(st step) bool { return !utf8.ValidString(st.key + " " + st.value) }) {
		return f, tried
	} else if f != nil {
		f.Rule = "Bytes"
	}
	return f, map[string]bool{"Bytes": tried["Values"]}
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
			failures[i], tried[i] = tr.confirm(scripts[i], nil)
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

// shrink returns the simplest script that it can make from one that fails with f, and its failure.
func (tr *trial) shrink(s script, f *failure) (script, *failure) {
	for shrunk, more := true, tr.budget(time.Second); shrunk && more(); {
		shrunk = false
		for simpler := range simplify(&s) {
			if g, _ := tr.playAs(simpler, false); g != nil {
				s, f, shrunk = simpler, g, true
			}
			if !more() {
				break
			}
		}
	}
	return s, f
}

// simplify yields scripts that are simpler than *s, which may become one of them meanwhile.
func simplify(s *script) iter.Seq[script] {
	return func(yield func(script) bool) {
		going := true
		with := func(change func(*script)) {
			c := *s
			c.steps = slices.Clone(c.steps)
			change(&c)
			going = going && (c.capacity == s.capacity && c.busy == s.busy && slices.Equal(c.steps, s.steps) || yield(c))
		}
		edit := func(from, to int, change func(*step)) {
			with(func(c *script) {
				for i := from; i < min(to, len(c.steps)); i++ {
					change(&c.steps[i])
				}
			})
		}
		with(func(c *script) { c.capacity = 0 })
		with(func(c *script) { c.busy = false })
		edit(0, len(s.steps), func(st *step) { st.at = 0 })
		for size := (len(s.steps) + 1) / 2; size > 0; size /= 2 {
			for to := len(s.steps); going && to >= size; to = min(to-size, len(s.steps)) {
				with(func(c *script) { c.steps = slices.Delete(c.steps, to-size, to) })
			}
		}
		for _, change := range plainer {
			edit(0, len(s.steps), change)
			for i := range s.steps {
				edit(i, i+1, change)
			}
		}
		edit(0, len(s.steps), func(st *step) { st.at -= s.steps[0].at })
		with(renumber)
	}
}

// plainer are the ways to make a step simpler.
var plainer = []func(*step){
	func(st *step) { st.key, st.value = asText(st.key), asText(st.value) },
	func(st *step) { st.holds = false },
	func(st *step) { st.fails = false },
	func(st *step) { st.copies = 0 },
	func(st *step) { st.rename("Put", "PutTTL", "Update", "GetOrLoad") },
	func(st *step) { st.rename("Get", "Update", "GetOrLoad") },
}

// renumber calls the keys a, b and so on, and the plain values v1, v2 and so on.
func renumber(s *script) {
	keys, values := map[string]string{}, 0
	for i := range s.steps {
		st := &s.steps[i]
		keys[st.key] = cmp.Or(keys[st.key], string(rune('a'+len(keys))))
		if st.key = keys[st.key]; st.name != "Get" && st.name != "Remove" && st.name != "Finish" && strings.HasPrefix(st.value, "v") {
			values++
			st.value = "v" + strconv.Itoa(values)
		}
	}
}

func (st *step) rename(to string, from ...string) {
	if slices.Contains(from, st.name) {
		*st = step{at: st.at, name: to, key: st.key, value: st.value, copies: st.copies}
	}
}

func asText(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	return strconv.QuoteToASCII(s)
}

var sweepMix = mix{rule: "Sweep", calls: "Put Put PutTTL PutTTL PutTTL PutTTL Remove Get Update GetOrLoad", timed: true, audits: true}

// checkSweep is a search of its own, because it often runs the garbage collector.
func checkSweep(tr *trial) {
	if tr.mustHaveTime(); !tr.Fake && tr.Sweep > 10*time.Second {
		giveUp("The cache does not follow a fake clock, and on the real one there is no time for a Sweep above 10s.")
	}
	if !tr.keepsValues() {
		giveUp(cannotSeeValues)
	}
	tr.search(400*time.Millisecond, sweepMix)
	f := tr.notes.Findings["Sweep"]
	tr.note(func(n *notes) { clear(n.Findings) }) // the other rules have had their search
	if f != nil && tr.Fake && tr.Sweep <= 10*time.Second && tr.tooSlowForRealClock() == "" && !tr.hasCleaner() {
		panic(verdict{NeedsRealClock: true}) // its cleaner may be one for the whole process, outside the bubble
	}
	if f == nil && !tr.notes.Tried["Sweep"] {
		giveUp(notFarEnough)
	}
	panic(verdict{Failure: f})
}

const notFarEnough = "No script got far enough to try it. See the rules that fail."
