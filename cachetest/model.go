package cachetest

// The model is what a design promises. It is told when each call and each load begins and
// ends, and objects to the first result that no sound cache could have given.

import (
	"cmp"
	"container/list"
	"math"
	"time"
)

// A turn counts those events. It orders them, where a fake clock gives many the same time.
type turn int

// A record is a value that a key has been given, by a write or by a load.
type record struct {
	value  string
	memory batch // the cache's copy of it

	// The value expires at some time from earliest to latest. After an Update its TTL is unknown too.
	earliest, latest  time.Duration
	shortest, longest time.Duration

	born    turn   // when its write returned, or its load began; a later write replaces it
	sure    turn   // from when a read has to find it; 0 if none has to
	gone    turn   // from when none may find it
	ifFound breach // after that

	missed       bool // a read has not found it
	load, failed bool
	ended        turn // its load
	slow         bool // time has passed during its load, so the cache may have given up on it
}

func (r *record) isLoading() bool { return r.load && r.ended == 0 }

// A breach is a broken rule. Without a name, the rule is that of the features in use.
type breach struct{ rule, what string }

// An op is a call, as the model knows it.
type op struct {
	call
	began  turn
	wrote  *record // by a Put or an Update
	memory batch   // the cache's copies of what an Update has made
}

type model struct {
	*trial
	capacity int
	ttl      time.Duration
	now      func() time.Duration

	turn    turn
	records map[string][]*record
	written map[string]turn // when a write of the key last began or ended; under "", of any key

	// Of the keys that an exact LRU has to keep, the most recently used is in front.
	order       list.List
	places      map[string]*list.Element
	used        map[string]turn // when each key was last used
	firstExpiry time.Duration   // from then on, an eviction may find an expired entry to take

	small, timed bool // the script has a bound that it can reach, and has let time pass
	unsettled    bool // a load has been held open or has failed, and may have had a place in the cache

	tried  map[string]bool // by rule
	broken *breach
	guilty *op
}

func newModel(tr *trial, s script) *model {
	return &model{
		trial: tr, capacity: cmp.Or(tr.Capacity, s.capacity, roomy), ttl: cmp.Or(tr.TTL, s.ttl, tr.lasting()),
		small: s.capacity > 0 && tr.Capacity == 0, firstExpiry: math.MaxInt64, tried: map[string]bool{},
		records: map[string][]*record{}, written: map[string]turn{}, used: map[string]turn{}, places: map[string]*list.Element{},
	}
}

// begin comes before a call. From now on a write's value may be found, and the old one may be gone.
func (m *model) begin(o *op) {
	m.turn++
	o.began = m.turn
	if o.name != "Get" && o.name != "GetOrLoad" {
		m.written[o.key], m.written[""] = m.turn, m.turn
	}
	if o.name == "Put" || o.name == "PutTTL" {
		o.wrote = m.add(o.key, o.value, o.start, o.ttl)
	}
}

// end judges a call that has returned.
func (m *model) end(o *op) {
	m.turn++
	switch o.name {
	case "Get":
		m.read(o)
	case "GetOrLoad":
		m.answer(o)
	case "Update":
		old := m.read(o)
		o.wrote = m.add(o.key, o.value+o.args, o.start, m.ttl)
		r := o.wrote
		r.memory = o.memory
		if old != nil {
			r.earliest, r.latest = min(r.earliest, old.earliest), old.latest
			r.shortest, r.longest = min(r.shortest, old.shortest), max(r.longest, old.longest)
			m.firstExpiry = min(m.firstExpiry, r.earliest)
		}
		fallthrough
	default:
		m.write(o)
	}
}

func (m *model) write(o *op) {
	m.written[o.key], m.written[""] = m.turn, m.turn
	for _, r := range m.records[o.key] {
		r.sure = 0
		switch {
		case r.born == 0 || r.born > o.began: // it overlaps this write, so either may win
		case r.load && (r.ended == 0 || r.ended > o.began):
			m.drop(r, breach{"StaleLoad", "A load undid a later write"})
			m.tried["StaleLoad"] = true
		case o.name == "Remove":
			m.drop(r, breach{what: "A removed value came back"})
		default:
			m.drop(r, breach{what: "The wrong value was returned"})
		}
	}
	if r := o.wrote; r != nil {
		r.born = m.turn
		if o.began == m.turn-1 { // otherwise it has had to wait, perhaps beside a Remove
			r.sure = m.turn
		}
		m.stored(o.key, r, o.end)
	} else if place := m.places[o.key]; place != nil {
		delete(m.places, m.order.Remove(place).(string))
	}
}

// wait comes before time passes.
func (m *model) wait() {
	m.timed = true
	for _, records := range m.records {
		for _, r := range records {
			r.slow = r.slow || r.isLoading()
		}
	}
}

// beginLoad is for a load of o's that would give value. That shows a miss.
func (m *model) beginLoad(o *op, value string) *record {
	m.turn++
	o.end = m.now()
	for _, r := range m.records[o.key] {
		mustShare := r.isLoading() && m.written[o.key] < r.born || r.load && r.ended > o.began && r.sure > 0
		if mustShare && !r.slow && r.gone == 0 && o.end < r.earliest && !m.mayBeEvicted(o.key) {
			m.object(o, breach{"SharedLoad", "A key was loaded twice"}, "the other load's result")
		}
	}
	m.miss(o)
	r := m.add(o.key, value, o.start, m.ttl)
	r.load, r.born = true, m.turn
	return r
}

// endLoad comes just before that load returns.
func (m *model) endLoad(o *op, r *record, fails bool) {
	m.turn++
	r.ended, r.failed = m.turn, fails
	if fails {
		r.value, r.gone, r.ifFound = "", r.born, breach{"FailedLoad", "A failed load was stored"}
		m.tried["FailedLoad"] = true
		return
	}
	if r.gone == 0 {
		// A cache may drop a load for the write of another key, as it does if it has one counter of writes.
		isSure := m.written[""] < o.began && !r.slow
		for _, other := range m.records[o.key] {
			isSure, other.sure = isSure && (other == r || other.gone > 0 || other.missed), 0
		}
		for _, other := range m.records[o.key] {
			if isSure && other != r {
				m.drop(other, breach{"SharedLoad", "A loaded value was not kept"})
			}
		}
		if isSure {
			r.sure = m.turn
		}
	}
	m.stored(o.key, r, m.now())
}

// answer judges what GetOrLoad has returned: the result of a load that has ended meanwhile, or a hit.
func (m *model) answer(o *op) {
	var failed, waited bool
	for _, r := range m.records[o.key] {
		if r.isLoading() || r.load && r.ended > o.began {
			failed, waited = failed || r.failed, true
			if r.slow && o.err != nil || r.ended > 0 && r.failed == (o.err != nil) && (r.failed || r.value == o.value) {
				if r.ended > 0 {
					m.expireBy(r, o.end) // it may have been a hit
				}
				m.tried["SharedLoad"] = m.tried["SharedLoad"] || !o.loaded
				return
			}
		}
	}
	switch {
	case o.err != nil:
		m.object(o, breach{"FailedLoad", "A load's error was kept"}, "no error")
	case failed && o.value == "":
		m.object(o, breach{"FailedLoad", "A load's error was lost"}, "the error")
	case waited && o.value == "":
		m.object(o, breach{"SharedLoad", "A caller did not get the load's value"}, "what the load gives")
	default:
		m.hit(o)
	}
}

func (m *model) read(o *op) *record {
	if o.ok {
		return m.hit(o)
	}
	m.miss(o)
	return nil
}

// hit judges a value that was found, and returns its record.
func (m *model) hit(o *op) *record {
	why, want := breach{what: "A value was found that its key never had"}, "miss"
	for _, r := range m.records[o.key] {
		switch {
		case r.value != o.value || r.isLoading():
			if r.sure > 0 && r.gone == 0 && o.start <= r.latest {
				want = quote(r.value)
			}
		case r.gone > 0 && (r.gone < o.began || r.failed):
			why = r.ifFound
		case o.start-m.Late > r.latest:
			why = breach{m.expiryRule(o.key), "An expired value was returned"}
		default:
			if m.Sliding && r.gone == 0 {
				m.expireBy(r, o.end)
				if o.name != "Update" { // which may keep the deadline
					r.earliest, o.ttl = after(o.start-m.Grain, r.shortest), r.shortest
				}
			}
			m.use(o.key)
			m.tried["Values"], m.tried["SharedLoad"] = true, m.tried["SharedLoad"] || r.load && m.Serial
			return r
		}
	}
	m.object(o, why, want)
	return nil
}

func (m *model) miss(o *op) {
	for _, r := range m.records[o.key] {
		if r.gone > 0 || r.missed || r.isLoading() || r.born == 0 || max(r.born, r.ended) > o.began {
			continue
		}
		if r.sure > 0 && m.written[o.key] <= r.sure && o.end < r.earliest && !m.mayBeEvicted(o.key) {
			m.object(o, m.lossOf(o.key, r), quote(r.value))
		}
		if o.start-m.Late > r.latest {
			m.tried[m.expiryRule(o.key)] = true
		}
		r.missed, r.sure = true, 0
		if o.end >= r.earliest {
			m.use(o.key) // a cache may move an expired entry up, and keep it
		}
	}
}

func (m *model) lossOf(key string, lost *record) breach {
	for _, r := range m.records[key] {
		if r.load && r.born < lost.born && r.ended > lost.born {
			return breach{"StaleLoad", "An earlier load removed a later value"}
		}
	}
	switch {
	case m.isTight() && m.LRU:
		return breach{"LRU", "The wrong entry was evicted"}
	case m.timed:
		return breach{m.expiryRule(key), "A live value was lost"}
	case lost.load:
		return breach{"SharedLoad", "A loaded value was not kept"}
	}
	return breach{what: "A live value was lost"}
}

func (m *model) add(key, value string, start, ttl time.Duration) *record {
	r := &record{value: value, earliest: after(start-m.Grain, ttl), latest: math.MaxInt64, shortest: ttl, longest: ttl}
	m.records[key], m.firstExpiry = append(m.records[key], r), min(m.firstExpiry, r.earliest)
	return r
}

// stored notes that r was in the cache by that time, if it got there at all.
func (m *model) stored(key string, r *record, at time.Duration) {
	m.expireBy(r, at)
	m.use(key)
}

// expireBy notes that r's TTL may have started as late as at.
func (m *model) expireBy(r *record, at time.Duration) {
	if latest := after(at+m.Grain+m.lateness(), r.longest); r.latest == math.MaxInt64 || latest > r.latest {
		r.latest = latest
	}
}

func (m *model) drop(r *record, ifFound breach) {
	if r.gone == 0 {
		r.gone, r.ifFound = m.turn, ifFound
	}
}

// use makes key the most recently used. The key that falls off the end may be evicted, and has
// to be if all the others are known to be in the cache.
func (m *model) use(key string) {
	m.used[key] = m.turn
	if place := m.places[key]; place != nil {
		m.order.MoveToFront(place)
		return
	}
	m.places[key] = m.order.PushFront(key)
	if m.order.Len() > m.capacity {
		oldest := m.order.Remove(m.order.Back()).(string)
		delete(m.places, oldest)
		exact := m.LRU && !m.unsettled && m.now() < m.firstExpiry
		for _, r := range m.records[oldest] {
			r.sure = 0
			if exact {
				m.drop(r, breach{"LRU", "The least recently used entry was kept"})
				m.tried["LRU"] = true
			}
		}
	}
}

// mayBeEvicted is for what use cannot tell.
func (m *model) mayBeEvicted(key string) bool {
	if m.LRU && !m.unsettled {
		return m.places[key] == nil
	}
	return len(m.records) > m.room(m.capacity)
}

func (m *model) isTight() bool { return m.bounded() && (m.small || len(m.records) >= m.capacity) }

func (m *model) expiryRule(key string) string {
	if len(m.records[key]) > 1 {
		return "Rewrites"
	}
	return "Expiry"
}

// ruleInUse returns the rule of the last feature that the script has used so far.
func (m *model) ruleInUse(key string) string {
	switch {
	case m.unsettled:
		return "SharedLoad"
	case m.isTight():
		return "Capacity"
	case m.timed:
		return m.expiryRule(key)
	}
	return "Values"
}

// object notes the first breach. It does not end the trial, because it may be inside a load.
func (m *model) object(o *op, b breach, want string) {
	if m.broken == nil {
		if b.rule == "" {
			b.rule = m.ruleInUse(o.key)
		}
		m.broken, m.guilty, o.want = &b, o, want
	}
}

// after is t+d, where d may be Forever.
func after(t, d time.Duration) time.Duration {
	return min(t, math.MaxInt64-1-d) + d
}
