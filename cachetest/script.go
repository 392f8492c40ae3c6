package cachetest

// A script is calls from one goroutine. It can be judged call by call, and one that fails
// can be cut down to the calls that matter.

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"time"
)

type script struct {
	capacity int           // 0 is more than it needs
	ttl      time.Duration // 0 is longer than it takes
	steps    []step
}

type step struct {
	at         time.Duration
	name       string // of the call
	key, value string
	ttl        time.Duration // of a PutTTL
}

// A record is what is known of a key's value. It expires at some time from earliest to latest.
type record struct {
	value                 string
	ttl, earliest, latest time.Duration
}

// A model is what a cache should hold.
type model struct {
	*trial
	capacity int
	records  map[string]record
	order    []string // least recently used first
	gone     map[string]string
}

// play runs a script on a new cache, and then calls atEnd, which may be nil.
func (tr *trial) play(s script, atEnd func(*client)) *verdict {
	return tr.onClock(func() {
		var c *client
		if s.ttl > 0 {
			c = tr.open(roomy, s.ttl)
		} else if s.capacity > 0 {
			c = tr.openLasting(s.capacity)
		} else {
			c = tr.openLasting(roomy)
		}
		defer c.discard()
		if s.capacity == 0 {
			c.log = nil // New says nothing that matters
		}
		m := &model{trial: tr, capacity: s.capacity, records: map[string]record{}, gone: map[string]string{}}
		for _, st := range s.steps {
			c.sleepUntil(st.at, nil)
			m.apply(c, st)
		}
		if atEnd != nil {
			atEnd(c)
		}
	})
}

// apply makes a call and judges it. It passes over one that the cache lacks.
func (m *model) apply(c *client, st step) {
	switch {
	case st.name == "Get":
		if k := c.get(st.key); m.read(c, k) && m.Sliding {
			c.log[len(c.log)-1].ttl = m.records[k.key].ttl
			m.store(k, m.records[k.key].ttl)
		}
	case st.name == "Put" || st.name == "PutTTL" && c.PutTTL == nil:
		m.store(c.put(st.key, st.value), c.ttl)
	case st.name == "PutTTL":
		m.store(c.putTTL(st.key, st.value, st.ttl), st.ttl)
	case st.name == "Remove" && c.Remove != nil:
		c.remove(st.key)
		m.drop(st.key, "A removed value came back")
	case st.name == "Update" && c.Update != nil:
		// Caches differ on whether it keeps the deadline, so no timed script goes on after it.
		k := c.update(st.key, st.value)
		m.read(c, k)
		k.value += st.value
		m.store(k, c.ttl)
	}
}

func (m *model) store(k call, ttl time.Duration) {
	m.records[k.key] = record{k.value, ttl, k.start + ttl - m.Grain, k.end + ttl + m.Grain + m.lateness()}
	m.use(k.key)
	if m.LRU && m.capacity > 0 && len(m.order) > m.capacity {
		m.drop(m.order[0], "The least recently used entry was kept")
	}
}

func (m *model) use(key string) {
	m.order = append(slices.DeleteFunc(m.order, func(k string) bool { return k == key }), key)
}

func (m *model) drop(key, ifFound string) {
	m.order = slices.DeleteFunc(m.order, func(k string) bool { return k == key })
	delete(m.records, key)
	m.gone[key] = ifFound
}

// read judges what a call has found, and reports whether that was a hit.
func (m *model) read(c *client, k call) bool {
	wrong := func(what, want string) {
		c.log[len(c.log)-1].want = want
		fail(&failure{What: what}, c.last(logSize)...)
	}
	r, held := m.records[k.key]
	switch {
	case k.ok && !held && m.gone[k.key] != "":
		wrong(m.gone[k.key], "miss")
	case k.ok && !held:
		wrong("A key that was never written was found", "miss")
	case k.ok && k.start > r.latest:
		wrong("An expired value was returned", "miss")
	case k.ok && k.value != r.value:
		wrong("The wrong value was returned", quote(r.value))
	case k.ok:
		m.use(k.key)
	case held && k.end < r.earliest && m.capacity == 0:
		wrong("A live value was lost", quote(r.value))
	case held && m.capacity > 0 && m.LRU:
		wrong("The wrong entry was evicted", quote(r.value))
	}
	return k.ok
}

// shrink returns the failure of the shortest script that it can make from one that fails with v.
func (tr *trial) shrink(s script, v *verdict, play func(script) *verdict) *verdict {
	more := tr.budget(2 * time.Second)
	for size := max(1, len(s.steps)/2); v.Failure != nil && more(); {
		before := len(s.steps)
		for end := len(s.steps); end >= size && more(); end = min(end-size, len(s.steps)) {
			shorter := s
			shorter.steps = slices.Delete(slices.Clone(s.steps), end-size, end)
			if failed := play(shorter); failed != nil && failed.Failure != nil {
				s, v = shorter, failed
			}
		}
		if size == 1 && len(s.steps) == before {
			break
		}
		size = max(1, size/2)
	}
	return v
}

// mustPass plays a script, and ends the trial with its shortest form if it fails.
func (tr *trial) mustPass(s script) {
	play := func(s script) *verdict { return tr.play(s, nil) }
	if v := play(s); v != nil {
		end(tr.shrink(s, v, play))
	}
}

// randomSteps returns n calls of the named kinds, on keys.
func randomSteps(rng *rand.Rand, n int, keys []string, names ...string) []step {
	steps := make([]step, n)
	for i := range steps {
		steps[i] = step{name: names[rng.IntN(len(names))], key: keys[rng.IntN(len(keys))], value: "v" + strconv.Itoa(i+1)}
	}
	return steps
}

// seeded calls f at least ten times, and then until d is spent. Its numbers are the same in every run.
func (tr *trial) seeded(d time.Duration, f func(rng *rand.Rand)) {
	const most = 300
	for seed, more := uint64(0), tr.budget(d); seed < 10 || seed < most && more(); seed++ {
		f(rand.New(rand.NewPCG(seed, 0)))
	}
}

func letters(n int) (keys []string) {
	for i := range n {
		keys = append(keys, string(rune('a'+i)))
	}
	return keys
}
