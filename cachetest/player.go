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

// maxHeldLoads leaves one to spare in a cache that runs at most four loads at once.
const maxHeldLoads = 3

type heldLoad struct {
	*op
	finish chan bool // takes whether it fails
}

// play returns how a script has failed, or else the rules that it has tried.
func (tr *trial) play(s script, patient bool) (f *failure, tried map[string]bool) {
	p := &player{trial: tr, script: s, patient: patient}
	p.apart = slices.ContainsFunc(s.steps, func(st step) bool { return st.holds })
	p.tracks = slices.ContainsFunc(s.steps, func(st step) bool { return st.name == "Audit" })
	v := tr.withCache(cmp.Or(s.capacity, roomy), cmp.Or(s.ttl, tr.lasting()), p.run)
	if v == nil {
		return nil, p.model.tried
	} else if v.Failure == nil {
		panic(*v)
	}
	if f = v.Failure; p.model != nil {
		f.Rule = cmp.Or(f.Rule, p.model.ruleInUse(""))
	} else if f.Rule = "Values"; s.capacity > 0 {
		f.Rule = "Capacity"
	}
	return f, nil
}

func (p *player) run(c *client) {
	if p.capacity > 0 {
		p.history = []*op{{call: c.log[0]}} // otherwise New says nothing that matters
	}
	p.first, p.idle, p.progress = c, []*client{c}, make(chan struct{}, 1)
	p.model = newModel(c.subject, p.capacity > 0 && p.Capacity == 0)
	for _, st := range p.steps {
		p.waitUntil(st.at)
		if p.perform(st); p.locked(func() bool { return p.model.broken != nil }) {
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
		// The newest come first, since a look at a key that is gone may evict one, if it takes a load.
		keys := slices.SortedFunc(maps.Keys(p.model.used), func(a, b string) int { return int(p.model.used[b] - p.model.used[a]) })
		c.mustFit(keys, wait, p.calls())
		p.model.tried["Capacity"] = len(p.model.records) > c.capacity
	}
}

func (p *player) locked(f func() bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return f()
}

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
	if at <= p.first.now() || p.locked(func() bool { return slices.ContainsFunc(p.pending, func(o *op) bool { return o.loads == 0 }) }) {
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
	has := p.first.has
	switch isPut := st.name == "Put" || st.name == "PutTTL"; {
	case st.name == "Audit":
		p.audit()
		return
	case st.name == "Finish":
		p.finish(st)
		return
	case isPut && !has["Put"] || st.name == "Get" && !has["Get"]:
		st.name = "GetOrLoad"
	case st.name == "Put" || isPut && !has["PutTTL"]:
		st.name, st.ttl = "Put", p.first.ttl
	case !has[st.name] || st.name == "Update" && p.locked(func() bool { return p.isLoading(st.key) }):
		return // caches differ on whether an Update wins over a load
	}
	for i := range max(1, st.copies) {
		o := &op{call: call{name: st.name, key: st.key, value: st.value, ttl: st.ttl, start: p.first.now()}}
		if st.copies > 0 {
			o.key += strconv.Itoa(i)
		}
		p.mu.Lock()
		if i == 0 {
			o.copies, p.history = st.copies, append(p.history, o)
		}
		if len(p.idle) == 0 {
			p.idle = append(p.idle, p.first.another())
		}
		c, broken := p.idle[0], p.model.broken != nil
		o.client = c.id
		if p.mu.Unlock(); broken {
			return
		}
		p.start(c, o, st)
	}
}

// start makes a call, and returns once that has gone as far as it can.
func (p *player) start(c *client, o *op, st step) {
	p.mu.Lock()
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
	} else if run(); st.name == "GetOrLoad" {
		p.settle() // a cache may store the value after it has answered
	}
}

func (p *player) give(memory *batch, value string) string {
	if p.tracks {
		return memory.add(value)
	}
	return value
}

func (st step) describeLoad() string {
	switch {
	case st.holds:
		return "waits to give " + quote(st.value)
	case st.fails:
		return "fails"
	}
	return "gives " + quote(st.value)
}

// loader returns o's load. A cache may call that again, as when a write has won over the first.
func (p *player) loader(o *op, st step) func() (string, error) {
	value := st.value
	return func() (string, error) {
		p.mu.Lock()
		defer p.mu.Unlock()
		holds, fails := st.holds && !p.draining && len(p.open) < maxHeldLoads, st.fails && !st.holds
		p.model.unsettled = p.model.unsettled || holds || fails
		r := p.model.beginLoad(o, value)
		if value += "'"; holds {
			l := &heldLoad{o, make(chan bool, 1)}
			p.open = append(p.open, l)
			o.loads++
			p.signal()
			p.mu.Unlock()
			fails = <-l.finish
			p.mu.Lock()
		}
		if p.model.endLoad(o, r, fails); fails {
			return "", errLoad
		}
		return p.give(&r.memory, r.value), nil
	}
}

// finish ends one of the loads of st's key, if it has any.
func (p *player) finish(st step) {
	p.mu.Lock()
	var chosen *heldLoad
	for _, l := range p.open {
		if l.key == st.key && (chosen == nil || st.newest) {
			chosen = l
		}
	}
	if chosen != nil {
		how := map[bool]string{false: "succeeds", true: "fails"}[st.fails]
		p.history = append(p.history, &op{call: call{client: chosen.client, start: p.first.now(), key: st.key, args: "its load " + how}})
		p.release(chosen, st.fails)
	}
	p.mu.Unlock()
	p.await()
}

func (p *player) release(l *heldLoad, fails bool) {
	p.open = slices.DeleteFunc(p.open, func(other *heldLoad) bool { return other == l })
	l.loads--
	l.finish <- fails
}

// drain ends every load, and waits for every call.
func (p *player) drain() {
	p.mu.Lock()
	for p.draining = true; len(p.open) > 0; {
		p.release(p.open[0], false)
	}
	p.mu.Unlock()
	p.await()
	p.mu.Lock() // for good, since a load that nobody waits for may still be running
}

func (p *player) isLoading(key string) bool {
	return slices.ContainsFunc(p.open, func(l *heldLoad) bool { return l.key == key })
}

func (p *player) signal() {
	select {
	case p.progress <- struct{}{}:
	default:
	}
}

// await returns once each call that is left has a load of its own key to wait for.
func (p *player) await() {
	for limit := p.ticks.Load() + slowLoadTicks; p.apart; {
		p.settle()
		p.mu.Lock()
		i, othersLoad := slices.IndexFunc(p.pending, func(o *op) bool { return !p.isLoading(o.key) }), len(p.open) > 0
		if i >= 0 && othersLoad && (!p.patient || p.ticks.Load() > limit) {
			p.model.object(p.pending[i], breach{"SlowLoad", "A call has not returned while another key was loading"}, "no wait")
			i = -1
		} else if i < 0 && othersLoad && !p.isLoading(p.history[len(p.history)-1].key) {
			p.model.tried["SlowLoad"] = true
		}
		if p.mu.Unlock(); i < 0 {
			return
		} else if !othersLoad {
			<-p.progress // the watchdog judges this
		} else if p.Fake && !slices.ContainsFunc(goroutines(), goroutine.waitsForMutex) {
			time.Sleep(10 * time.Millisecond) // the cache may be gathering calls into a batch
		}
	}
}

// slowLoadTicks is how long a patient player waits for a call beside the load of another key.
const slowLoadTicks = 30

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
func yield() {
	for range 16 {
		runtime.Gosched()
	}
}

// audit looks for values that should have been freed by now.
func (p *player) audit() {
	var overdue batch
	for _, records := range p.model.records {
		for _, r := range records {
			if p.first.now()-p.Sweep > r.latest {
				overdue = append(overdue, r.memory...)
			}
		}
	}
	history := p.calls()
	if p.busy {
		history = append(history, p.first.remark("Gets of another key have gone on all the while"))
	}
	p.first.mustHaveFreed(overdue, history)
	p.model.tried["Sweep"] = p.model.tried["Sweep"] || len(overdue) > fewValues
}
