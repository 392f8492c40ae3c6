package cachetest

// A player makes a script's calls on a new cache, and tells the model.

import (
	"cmp"
	"maps"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"time"
	"unicode/utf8"
)

type player struct {
	*trial
	script
	first   *client
	patient bool // it waits for a slow cache, where it would otherwise only yield to it
	apart   bool // loads are held open, so each call has a goroutine of its own
	tracks  bool // the script looks at the memory

	mu       sync.Mutex // never held during a call
	model    *model
	history  []*op
	pending  []*op // the calls that have not returned
	idle     []*client
	open     []*heldLoad // oldest first
	draining bool        // no more loads are held
	progress chan struct{}
}

// play returns how a script has failed, or else the rules that it has tried.
func (tr *trial) play(s script, patient bool) (f *failure, tried map[string]bool) {
	p := &player{trial: tr, script: s, patient: patient, model: newModel(tr, s)}
	p.apart, p.tracks = s.has(func(st step) bool { return st.holds }), s.has(func(st step) bool { return st.name == "Audit" })
	switch v := tr.withCache(p.model.capacity, p.model.ttl, p.run); {
	case v == nil:
		tried = p.model.tried
	case v.Failure == nil:
		panic(*v)
	default:
		f = v.Failure
		f.Rule = cmp.Or(f.Rule, p.model.ruleInUse(""))
	}
	// All that a script with such bytes shows belongs to their rule, so that it can be waived.
	if s.has(func(st step) bool { return !utf8.ValidString(st.key + " " + st.value) }) {
		tried = map[string]bool{"Bytes": tried["Values"]}
		if f != nil {
			f.Rule = "Bytes"
		}
	}
	return f, tried
}

func (p *player) run(c *client) {
	if p.capacity > 0 {
		p.history = []*op{{call: c.log[0]}} // otherwise New says nothing that matters
	}
	p.first, p.idle, p.progress = c, []*client{c}, make(chan struct{}, 1)
	p.model.now = c.now
	for _, st := range p.steps {
		p.waitUntil(st.at)
		p.perform(st)
		if p.isBroken() {
			break
		}
	}
	p.drain()
	if b := p.model.broken; b != nil {
		fail(&failure{Rule: b.rule, What: b.what}, p.calls()...)
	}
	if p.capacity > 0 {
		wait := patience
		if !p.Fake && !p.patient {
			wait = 0
		}
		p.settle()
		newestFirst := slices.SortedFunc(maps.Keys(p.model.used), func(a, b string) int { return int(p.model.used[b] - p.model.used[a]) })
		c.mustFit(newestFirst, wait, p.calls())
		p.model.tried["Capacity"] = len(p.model.records) > c.capacity
	}
}

func (p *player) locked(f func() bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return f()
}

func (p *player) isBroken() bool { return p.locked(func() bool { return p.model.broken != nil }) }

func (p *player) calls() (calls []call) {
	for _, o := range p.history {
		calls = append(calls, o.call)
	}
	if g := p.model.guilty; g != nil && !slices.Contains(p.history, g) {
		calls = append(calls, g.call)
	}
	return calls
}

// waitUntil lets time pass. It cannot while a call waits for another's load, perhaps
// on a mutex, since that would stop a fake clock.
func (p *player) waitUntil(at time.Duration) {
	if at <= p.first.now() || p.locked(p.waitsForAnothersLoad) {
		return
	}
	p.loading.Store(p.locked(func() bool { p.model.wait(); return len(p.open) > 0 }))
	for gap := max(p.Sweep/8, p.ttl/200); p.busy && p.first.now()+gap < at; p.first.get("other") {
		p.first.sleepUntil(p.first.now()+gap, nil)
	}
	p.first.sleepUntil(at, nil)
	p.loading.Store(false)
	yield() // a race with a cleaner is for another check
}

func (p *player) perform(st step) {
	switch name := p.nearest(st.name); {
	case st.name == "Audit":
		p.audit()
	case st.name == "Finish":
		p.finish(st)
	case name == "":
	case name == "Update" && p.locked(func() bool { return p.isLoading(st.key) }): // caches differ on whether it wins over the load
	default:
		st.name = name
		if name != "PutTTL" {
			st.ttl = p.first.ttl
		}
		for i := 0; i < max(1, st.copies) && !p.isBroken(); i++ {
			p.start(st, i)
		}
	}
}

// start makes a step's call, or its i-th copy, and returns once that has gone as far as it can.
func (p *player) start(st step, i int) {
	p.mu.Lock()
	if len(p.idle) == 0 {
		p.idle = append(p.idle, p.first.another())
	}
	c := p.idle[0]
	o := &op{call: call{client: c.id, name: st.name, key: st.key, value: st.value, ttl: st.ttl, start: c.now()}}
	if st.copies > 0 {
		o.key += strconv.Itoa(i)
	}
	if i == 0 {
		o.copies, p.history = st.copies, append(p.history, o)
	}
	p.idle, p.pending = p.idle[1:], append(p.pending, o)
	p.model.begin(o)
	value := st.value
	if o.wrote != nil {
		value = p.give(&o.wrote.memory, value)
	}
	p.mu.Unlock()
	run := func() {
		var k call
		switch st.name {
		case "GetOrLoad":
			k = c.getOrLoad(o.key, st.describeLoad(), p.loader(o, st))
		case "Update":
			k = c.update(o.key, value, func(made string) string { return p.give(&o.memory, made) })
		case "PutTTL":
			k = c.putTTL(o.key, value, st.ttl)
		default:
			k = c.make(st.name, o.key, value)
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		k.want, k.copies = o.want, o.copies
		o.call = k
		p.model.end(o)
		p.pending = slices.DeleteFunc(p.pending, func(other *op) bool { return other == o })
		p.idle = slices.Insert(p.idle, 0, c)
		p.signal()
	}
	if p.apart {
		go p.guard(run)
		p.await()
		return
	}
	run()
	if st.name == "GetOrLoad" {
		p.settle() // a cache may store the value after it has answered
	}
}

func (p *player) give(memory *batch, value string) string {
	if p.tracks {
		return memory.add(value)
	}
	return value
}

// settle lets the cache do what it can. It cannot use synctest.Wait, which a wait for a mutex would block.
func (p *player) settle() {
	yield()
	if p.patient && !p.Fake {
		time.Sleep(2 * time.Millisecond)
	}
	for until := p.ticks.Load() + 1; p.patient && p.Fake && p.ticks.Load() < until; {
		yield()
	}
}

// yield lets the other goroutines run until they block, given that the search has one CPU.
// One that spins never blocks, and would take a whole time slice at each turn.
func yield() {
	for turn, start := 0, time.Now(); turn < 16 && time.Since(start) < 2*tick; turn++ {
		runtime.Gosched()
	}
}
