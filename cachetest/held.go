package cachetest

// A player holds loads open, ends them in any order, and sees which calls wait for them.

import (
	"slices"
	"time"
)

// maxHeldLoads leaves one to spare in a cache that runs at most four loads at once.
const maxHeldLoads = 3

type heldLoad struct {
	*op
	finish chan bool // takes whether it fails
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
		value += "'"
		if holds {
			l := &heldLoad{o, make(chan bool, 1)}
			p.open = append(p.open, l)
			p.signal()
			p.mu.Unlock()
			fails = <-l.finish
			p.mu.Lock()
		}
		p.model.endLoad(o, r, fails)
		if fails {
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
		how := "succeeds"
		if st.fails {
			how = "fails"
		}
		p.history = append(p.history, &op{call: call{client: chosen.client, start: p.first.now(), key: st.key, args: "its load " + how}})
		p.release(chosen, st.fails)
	}
	p.mu.Unlock()
	p.await()
}

func (p *player) release(l *heldLoad, fails bool) {
	p.open = slices.DeleteFunc(p.open, func(other *heldLoad) bool { return other == l })
	l.finish <- fails
}

// drain ends every load, and waits for every call.
func (p *player) drain() {
	p.mu.Lock()
	p.draining = true
	for len(p.open) > 0 {
		p.release(p.open[0], false)
	}
	p.mu.Unlock()
	p.await()
	p.mu.Lock() // for good, since a load that nobody waits for may still be running
}

func (p *player) isLoading(key string) bool {
	return slices.ContainsFunc(p.open, func(l *heldLoad) bool { return l.key == key })
}

func (p *player) waitsForAnothersLoad() bool {
	return slices.ContainsFunc(p.pending, func(o *op) bool {
		return !slices.ContainsFunc(p.open, func(l *heldLoad) bool { return l.op == o })
	})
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
		switch done, loading := p.judgePending(!p.patient || p.ticks.Load() > limit); {
		case done:
			return
		case !loading:
			<-p.progress // the watchdog judges this
		case p.Fake && !slices.ContainsFunc(goroutines(), goroutine.waitsForMutex):
			time.Sleep(10 * time.Millisecond) // the cache may be gathering calls into a batch
		}
	}
}

// judgePending reports whether there is no more to wait for, and whether any load is open.
// Once a call is overdue, the loads of other keys are to blame.
func (p *player) judgePending(overdue bool) (done, loading bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.pending, func(o *op) bool { return !p.isLoading(o.key) })
	switch {
	case len(p.open) == 0:
		return i < 0, false
	case i >= 0 && overdue:
		p.model.object(p.pending[i], breach{"SlowLoad", "A call has not returned while another key was loading"}, "no wait")
	case i < 0 && !p.isLoading(p.history[len(p.history)-1].key):
		p.model.tried["SlowLoad"] = true
	}
	return i < 0 || overdue, true
}

// slowLoadTicks is how long a patient player waits for a call beside the load of another key.
const slowLoadTicks = 30
