package cachetest

// A script is a cache, and calls to make on it. This makes them up from a seed.

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"
)

type script struct {
	capacity int           // 0 is more than it needs
	ttl      time.Duration // 0 is longer than it takes
	busy     bool          // Gets of another key go on while it waits
	steps    []step
}

// has reports whether some step is such a one.
func (s script) has(such func(step) bool) bool { return slices.ContainsFunc(s.steps, such) }

// A step is a call, or else "Finish", which ends a load of its key, or "Audit", which looks at the memory.
type step struct {
	at         time.Duration
	name       string
	key, value string
	ttl        time.Duration // of a PutTTL
	copies     int           // above 0, it is made for so many keys, which begin with key
	holds      bool          // its load waits for a Finish
	fails      bool          // its load, or the one that it finishes
	newest     bool          // it finishes the newest load, and not the oldest
}

// A mix says what scripts are made of.
type mix struct {
	rule         string   // to which a crash or a hang belongs
	calls        string   // the names of the steps, each as often as it is wanted
	keys, values []string // nil is plain ones
	bounded      int      // the percentage of scripts with more keys than fit
	timed        bool
	loads        bool // it is for a cache with GetOrLoad
	once         bool // no key is written twice
	holds        bool // loads are held open
	audits       bool // it looks for expired values in memory, and not with Gets
}

const (
	plainCalls = "Get Get Get Put Put PutTTL PutTTL Remove Update"
	loadCalls  = "Get Get GetOrLoad GetOrLoad GetOrLoad GetOrLoad Put PutTTL Remove Update"
	heldCalls  = "Get Get GetOrLoad GetOrLoad GetOrLoad GetOrLoad GetOrLoad Finish Finish Finish Put Remove Remove Update"
)

var longText = strings.Repeat("x", 4000)

// These show which TTL and which capacity a cache has.
var (
	expiryMixes = []mix{{rule: "Expiry", calls: plainCalls, timed: true, once: true}, {rule: "Rewrites", calls: plainCalls, timed: true}}
	boundMixes  = []mix{{rule: "Capacity", calls: plainCalls, bounded: 100}, {rule: "Capacity", calls: plainCalls, timed: true, bounded: 100}}
)

// mixes go from few features to many, so that a crash ends the search as late as it can.
var mixes = []mix{
	{
		rule: "Values", calls: plainCalls, keys: []string{"a", "b", "A", "ab", "ba", "a ", longText + "1", longText + "2"},
		values: []string{"", "", " ", "0", "<nil>", "a\x00b", "line\nbreak", "世界", longText},
	},
	{rule: "Bytes", calls: plainCalls, keys: []string{"a", "\xff", "\xfe", "a\xc3"}, values: []string{"\xff\xfe", "a\x80b"}},
	boundMixes[0], expiryMixes[0], expiryMixes[1], boundMixes[1],
	{rule: "SharedLoad", calls: loadCalls, loads: true, bounded: 40},
	{rule: "Expiry", calls: loadCalls, loads: true, timed: true, bounded: 30},
	{rule: "SharedLoad", calls: heldCalls, loads: true, holds: true, bounded: 15},
}

// lastMix lets time pass while loads are held open. That may stop a fake clock, which ends the search.
var lastMix = mix{rule: "SharedLoad", calls: heldCalls, loads: true, holds: true, timed: true, bounded: 15}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

// generate returns the script of a mix that has that seed.
func (tr *trial) generate(m mix, seed int) (s script) {
	rng := rand.New(rand.NewPCG(uint64(seed), 0))
	keys, length := letters(1+rng.IntN(8)), 10+rng.IntN(40)
	switch {
	case tr.bounded() && tr.Capacity <= maxCapacity && rng.IntN(100) < m.bounded:
		s.capacity = cmp.Or(tr.Capacity, pick(rng, 1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 4, 8, 8, pick(rng, 100, 100, 1000)))
		keys = letters(min(s.capacity, 8) + 1 + rng.IntN(4))
		length += 2 * len(keys)
	case m.keys != nil:
		keys = m.keys[:2+rng.IntN(len(m.keys)-1)]
	case m.holds || m.audits:
		keys = letters(pick(rng, 1, 1, 2, 3))
	}
	if tr.Capacity > 0 && s.capacity == 0 && seed%2 == 0 {
		keys = keys[:min(len(keys), tr.room(tr.Capacity))]
	}
	times := timeline{trial: tr, mix: m, rng: rng}
	if m.timed {
		s.ttl, _ = tr.scale()
		s.busy = m.audits && seed%3 == 1
		if m.audits || !tr.Fake {
			keys, length = keys[:min(len(keys), s.capacity+3)], 2+length/4
		}
	}
	if m.audits && !tr.Fake && tr.Calls["PutTTL"] && seed%2 == 1 { // there are too few scripts to leave a late timer to chance
		s.steps = []step{{name: "PutTTL", key: "z", value: "v0", ttl: tr.lasting()}}
	}
	written, failing := map[string]bool{}, m.holds || rng.IntN(2) == 0
	for i := range length {
		st := step{name: pick(rng, strings.Fields(m.calls)...), key: pick(rng, keys...), value: "v" + strconv.Itoa(i+1), ttl: cmp.Or(tr.TTL, 2*tr.lasting())}
		if m.values != nil && rng.IntN(3) == 0 {
			st.value = pick(rng, m.values...)
		}
		if st.name == "PutTTL" && seed%4 == 0 {
			st.name = "Put" // so that all have one TTL
		} else if st.name == "GetOrLoad" || st.name == "Finish" {
			st.holds, st.fails, st.newest = m.holds && rng.IntN(4) > 0, failing && rng.IntN(4) == 0, rng.IntN(2) == 0
		}
		if m.timed && !times.place(&st) {
			break
		}
		switch {
		case m.once && written[st.key]:
			st.name = "Get"
		case m.audits:
			st.copies = 2 * fewValues
		case s.capacity > 8 && rng.IntN(length) < 2:
			st = step{at: st.at, name: "Put", key: "x" + st.key, value: st.value, copies: s.capacity - rng.IntN(8)}
		case m.holds && len(keys) > 1 && rng.IntN(200) == 0:
			st.key, st.holds, st.copies = "x", false, 100 // some share a shard with a key that is loading
		}
		written[st.key] = written[st.key] || st.name != "Get"
		s.steps = append(s.steps, st)
	}
	for _, key := range keys[:len(keys)*rng.IntN(2)] {
		s.steps = append(s.steps, step{at: times.now, name: "Get", key: key, value: "last"})
	}
	if m.timed && s.capacity == 0 {
		s.steps = append(s.steps, times.rest()...)
	}
	return s
}

// A timeline gives steps their times. It aims them at the instants around the deadlines so far.
type timeline struct {
	*trial
	mix
	rng   *rand.Rand
	now   time.Duration
	ahead []step // a look at a key for each of those instants, in order
}

// place gives st a time, and may make it a look at a deadline. It reports false if there is no more time.
func (t *timeline) place(st *step) bool {
	ttl, near := t.scale()
	before := t.now
	t.ahead = slices.DeleteFunc(t.ahead, func(look step) bool { return look.at <= t.now })
	switch n := t.rng.IntN(10); {
	case n < 3 && len(t.ahead) > 0:
		look := t.ahead[t.rng.IntN(min(3, len(t.ahead)))]
		t.now, st.key = look.at, cmp.Or(look.key, st.key)
		if n > 0 && !t.loads {
			st.name = look.name
		}
	case n == 3:
		t.now += pick(t.rng, (ttl / 7).Truncate(near-t.Grain), ttl/4, ttl/2) // the first is no cleaner's instant
	}
	if !t.hasTime(t.now) {
		t.now = before
		return false
	}
	st.at, st.ttl = t.now, ttl/2*time.Duration(1+t.rng.IntN(4))
	if t.audits && t.rng.IntN(4) == 0 {
		st.ttl = 3 * (ttl + t.Sweep)
		if !t.Fake {
			st.ttl = t.lasting() // an audit is patient there, and would wait for a timer that is set for this one
		}
	}
	st.ttl = roundUp(st.ttl, t.Grain)
	if st.name == "PutTTL" && t.Calls["PutTTL"] {
		ttl = st.ttl
	}
	switch deadline := t.now + ttl; {
	case st.name == "Remove" || st.name == "Audit" || st.name == "Get" && !t.Sliding && t.Calls["Get"]:
	case t.audits:
		t.ahead = append(t.ahead, step{at: deadline + t.Sweep + near, name: "Audit"})
	default:
		t.ahead = append(t.ahead, step{at: deadline - near, name: "Get", key: st.key}, step{at: deadline + t.Late + near, name: "Get", key: st.key})
	}
	slices.SortStableFunc(t.ahead, func(a, b step) int { return cmp.Compare(a.at, b.at) })
	return true
}

func (t *timeline) hasTime(at time.Duration) bool {
	ttl, near := t.scale()
	limit := 2*ttl + t.Late + near
	if t.audits {
		limit += t.Sweep
	}
	return t.Fake || at <= limit
}

// rest returns looks at the deadlines that are still to come.
func (t *timeline) rest() (looks []step) {
	for i, look := range t.ahead {
		look.value = "w" + strconv.Itoa(i+1)
		if look.at > t.now && t.hasTime(look.at) && (t.audits || t.rng.IntN(3) > 0) {
			looks, t.now = append(looks, look), look.at
		}
	}
	return looks
}

func letters(n int) (keys []string) {
	for i := range n {
		keys = append(keys, string(rune('a'+i)))
	}
	return keys
}
