package model

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/actorcache/actorcache"
)

// A reference is the contract written as plainly as possible: a list that is
// searched from end to end. Where the contract leaves a choice, such as when a
// load lands, its methods return every state that is allowed.
type reference struct {
	options
	now     time.Duration
	items   []item // least recently used first
	flights []flight
	closed  bool
	// victims have been evicted, but under AsyncEviction a Get may still hit them.
	victims []victim

	held  []held // the values that are pinned
	trims bool   // the step enforces the bounds; pins may have left them exceeded

	arriving int // the id of the held value that is being stored
	lastUsed int // the key that eviction spares, or -1
	events   []removal
	stats    actorcache.Stats
}

type item struct {
	key, value             int
	ttl, deadline, written time.Duration
	pinned                 int           // the id of its held value, or 0
	retryAt                time.Duration // no refresh starts before this
}

// A held value has pins on it.
type held struct {
	id   int     // what its item, or the flight that brings it, knows it by
	pins []int   // their names
	owed removal // the report to come, if it has a Cause
}

type victim struct {
	key, value int
	goneBy     int64 // the end of a call that has waited for its eviction, or 0
}

// A flight is a call of a loader that has not landed.
type flight struct {
	op
	keys      []int // those that no write has overtaken
	refresh   bool
	pinned    int // the id of the held value that it brings for pinnedKey, or 0
	pinnedKey int
	brings    bool // it has a value for some key
	abandoned bool // a waiter has left, so others may be unable to join it
	shut      bool // and now they are
}

func newReference(o options) *reference {
	o.DefaultTTL = cmp.Or(o.DefaultTTL, actorcache.Forever)
	return &reference{options: o}
}

func (r *reference) clone() *reference {
	c := *r
	c.items, c.events, c.flights = slices.Clone(r.items), slices.Clone(r.events), slices.Clone(r.flights)
	c.victims, c.held = slices.Clone(r.victims), slices.Clone(r.held)
	return &c
}

// exact reports whether the victim must be the least recently used entry.
func (r *reference) exact() bool { return r.Policy == actorcache.LRU && !r.DirectReads }

// fingerprint is equal for states that no later call can tell apart.
func (r *reference) fingerprint() string {
	items := slices.Clone(r.items)
	if !r.exact() {
		slices.SortFunc(items, func(a, b item) int { return a.key - b.key })
	}
	return fmt.Sprint(r.now, r.Capacity, r.MaxWeight, r.closed, items, r.victims, r.flights, r.held)
}

func (r *reference) find(key int) int {
	return slices.IndexFunc(r.items, func(it item) bool { return it.key == key })
}

func (r *reference) contents() map[int]int {
	values := map[int]int{}
	for _, it := range r.items {
		values[it.key] = it.value
	}
	return values
}

func (r *reference) weight() (total int64) {
	for _, it := range r.items {
		if r.Weigher != nil {
			total += weigh(it.key, it.value)
		}
	}
	return total
}

func (r *reference) tooHeavy(value int) bool { return r.MaxWeight > 0 && weigh(0, value) > r.MaxWeight }

// deadline returns when an item ends if its TTL starts now.
func (r *reference) deadline(it item) time.Duration {
	deadline := it.ttl
	if it.ttl != actorcache.Forever {
		deadline += r.now
	}
	if r.MaxAge > 0 {
		return min(deadline, it.written+r.MaxAge)
	}
	return deadline
}

// due reports whether a hit through GetOrLoad refreshes an item.
func (r *reference) due(it item) bool {
	age, life := r.now-it.written, min(it.ttl, cmp.Or(r.MaxAge, it.ttl))
	if r.now < it.retryAt {
		return false
	}
	if r.RefreshAfterFunc != nil && (it.retryAt > 0 || age >= freshFor(it.key, it.value)) {
		return true
	}
	if r.RefreshAfter > 0 && age >= r.RefreshAfter {
		return true
	}
	share := time.Duration(float64(life) * r.RefreshAhead)
	return r.RefreshAhead > 0 && it.deadline != actorcache.Forever && (age >= share || it.deadline-r.now <= life-share)
}

func (r *reference) drop(i int, cause actorcache.Cause) {
	r.report(r.items[i].pinned, removal{Key: r.items[i].key, Value: r.items[i].value, Cause: cause})
	r.items = slices.Delete(r.items, i, i+1)
	switch cause {
	case actorcache.Expired:
		r.stats.Expirations++
	case actorcache.Evicted:
		r.stats.Evictions++
	}
}

func (r *reference) expire() {
	for i := len(r.items) - 1; i >= 0; i-- {
		if r.items[i].deadline <= r.now {
			r.drop(i, actorcache.Expired)
		}
	}
}

// overtake is what any write does to the loads of the keys that it matches.
func (r *reference) overtake(match func(key int) bool) {
	for i := range r.flights {
		r.flights[i].keys = slices.DeleteFunc(slices.Clone(r.flights[i].keys), match)
	}
}

func is(key int) func(int) bool { return func(k int) bool { return k == key } }

func (r *reference) get(key int) (int, bool) {
	i := r.find(key)
	if i < 0 {
		r.stats.Misses++
		return 0, false
	}
	r.stats.Hits++
	it := r.items[i]
	if r.Sliding {
		it.deadline = r.deadline(it)
	}
	r.items, r.lastUsed = append(slices.Delete(r.items, i, i+1), it), key
	return it.value, true
}

// put is a write by a user.
func (r *reference) put(key, value int, ttl time.Duration) error {
	return r.putUntil(key, value, ttl, actorcache.Forever)
}

func (r *reference) putUntil(key, value int, ttl, limit time.Duration) error {
	switch {
	case r.tooHeavy(value):
		return actorcache.ErrTooHeavy
	case r.closed:
		return actorcache.ErrClosed
	}
	r.overtake(is(key))
	r.store(key, value, ttl, limit)
	return nil
}

func (r *reference) store(key, value int, ttl, limit time.Duration) {
	if i := r.find(key); i >= 0 {
		r.drop(i, actorcache.Replaced)
	}
	it := item{key: key, value: value, ttl: ttl, written: r.now}
	it.deadline = min(limit, r.deadline(it))
	it.pinned, r.arriving, r.trims = r.arriving, 0, true
	r.items, r.lastUsed = append(r.items, it), key
	r.forgetVictim(key)
	r.expire()
}

func (r *reference) forgetVictim(key int) {
	r.victims = slices.DeleteFunc(r.victims, func(v victim) bool { return v.key == key })
}

func (r *reference) remove(key int) bool {
	i := r.find(key)
	if i >= 0 {
		r.drop(i, actorcache.Removed)
	}
	return i >= 0
}

// trimmed returns each state in which eviction may leave r.
func (r *reference) trimmed(async bool) (states []*reference) {
	if (r.Capacity == 0 || len(r.items) <= r.Capacity) && (r.MaxWeight == 0 || r.weight() <= r.MaxWeight) {
		return []*reference{r}
	}
	canGo := func(it item) bool { return it.pinned == 0 && it.key != r.lastUsed }
	first := slices.IndexFunc(r.items, canGo)
	if first < 0 || !r.trims {
		return []*reference{r}
	}
	for i, it := range r.items {
		if i == first || !r.exact() && canGo(it) {
			next := r.clone()
			next.drop(i, actorcache.Evicted)
			if async && r.DirectReads && r.AsyncEviction {
				next.victims = append(next.victims, victim{key: it.key, value: it.value})
				slices.SortFunc(next.victims, func(a, b victim) int { return a.key - b.key })
			}
			states = append(states, next.trimmed(async)...)
		}
	}
	return distinct(states)
}

func distinct(states []*reference) []*reference {
	byPrint := map[string]*reference{}
	for _, s := range states {
		byPrint[fmt.Sprint(s.fingerprint(), s.stats, byKey(s.events))] = s
	}
	return slices.Collect(maps.Values(byPrint))
}

// step returns the output of o, and the states that it may leave.
func (r *reference) step(o op) (output, []*reference) {
	next := r.clone()
	next.lastUsed, next.trims = -1, strings.HasPrefix(o.Name, "Resize")
	out := next.apply(o)
	switch o.Name {
	case "Clear", "Resize", "Do", "Restore", "Close":
		next.victims = nil // a write to many keys comes after the evictions before it
	case "Remove", "Take", "SetTTL", "Update":
		next.forgetVictim(o.Key)
	}
	return out, next.trimmed(slices.Contains([]string{"Put", "PutTTL", "Update", "GetOrPut", "GetOrPutTTL", "Release"}, o.Name))
}

// apply does o, but evicts nothing.
func (r *reference) apply(o op) (out output) {
	i := r.find(o.Key)
	var it item
	if i >= 0 {
		it = r.items[i]
	}
	if o.Name == "ResizeWeight" && r.Weigher == nil && o.Capacity > 0 {
		r.trims = false
		return output{Err: errNoWeigher}
	}
	if r.closed && slices.Contains([]string{"Resize", "ResizeWeight", "Update", "Do", "Save", "Restore", "GetOrPut", "GetOrPutTTL", "GetOrLoad", "GetOrLoadTTL", "GetOrLoadMany"}, o.Name) {
		return output{Err: actorcache.ErrClosed}
	}
	switch o.Name {
	case "Get":
		out.Value, out.OK = r.get(o.Key)
	case "GetMany":
		out.Values = map[int]int{}
		for _, key := range o.Keys {
			if value, ok := r.get(key); ok {
				out.Values[key] = value
			}
		}
	case "Pin", "PinOrLoad", "Release":
		return r.applyPin(o)
	case "Peek":
		out.Value, out.OK = it.value, i >= 0
	case "Put":
		out.Err = r.put(o.Key, o.Value, r.DefaultTTL)
	case "PutTTL":
		out.Err = r.put(o.Key, o.Value, o.TTL)
	case "Restore":
		if o.TTL > 0 {
			_ = r.put(o.Key, o.Value, o.TTL) // too heavy is left out
		}
	case "Remove":
		r.overtake(is(o.Key))
		out.OK = r.remove(o.Key)
	case "Take":
		r.overtake(is(o.Key))
		if out.Value, out.OK = r.get(o.Key); out.OK {
			r.items = r.items[:len(r.items)-1] // with no event
		}
	case "GetOrPut", "GetOrPutTTL":
		if o.Name == "GetOrPut" {
			o.TTL = r.DefaultTTL
		}
		if out.Value, out.OK = r.get(o.Key); !out.OK {
			out.Err = r.put(o.Key, o.Value, o.TTL)
			out.Value = r.contents()[o.Key]
		}
	case "OvertakeKeys", "RemoveKeys", "RemoveKeysFunc":
		for _, key := range o.Keys {
			r.overtake(is(key))
			if o.Name != "OvertakeKeys" && r.remove(key) {
				out.Value++
			}
		}
	case "RemoveFunc":
		r.overtake(func(int) bool { return true })
		fallthrough
	case "RemoveMatching":
		for key, value := range r.contents() {
			if o.matches(key, value) {
				r.overtake(is(key))
				r.remove(key)
				out.Value++
			}
		}
	case "TTL":
		if out.TTL, out.OK = it.deadline, i >= 0; out.OK && it.deadline != actorcache.Forever {
			out.TTL -= r.now
		}
	case "SetTTL":
		if o.TTL <= 0 {
			r.overtake(is(o.Key))
		}
		if out.OK = i >= 0; out.OK {
			r.items[i].ttl = o.TTL
			r.items[i].deadline = r.deadline(r.items[i])
			r.expire()
		}
	case "Len":
		out.Value = len(r.items)
	case "All", "Scan", "Save":
		out.Values = r.contents()
	case "Clear":
		r.overtake(func(int) bool { return true })
		for len(r.items) > 0 {
			r.drop(0, actorcache.Removed)
		}
	case "RemoveExpired":
	case "Resize":
		r.Capacity = o.Capacity
	case "ResizeWeight":
		r.MaxWeight = int64(o.Capacity)
	case "Close":
		r.closed, r.items, r.flights = true, nil, nil
	case "Update":
		if out.OK = i >= 0; !out.OK {
			it.ttl, it.deadline = r.DefaultTTL, actorcache.Forever
		}
		if out.Err = o.err(); out.Err == nil {
			out.Err = r.putUntil(o.Key, it.value+o.Value, it.ttl, it.deadline)
		}
		if out.Err == nil {
			out.Value = it.value + o.Value
		}
	case "Do":
		draft := r.clone()
		for _, step := range o.Steps {
			out.Steps = append(out.Steps, draft.apply(step))
		}
		if out.Err = o.err(); out.Err == nil {
			*r = *draft
			r.trims = true
		}
	case "GetOrLoad", "GetOrLoadTTL":
		values, err := r.load(o, []int{o.Key})
		out.Value, out.Err = values[o.Key], err
	case "GetOrLoadMany":
		out.Values, out.Err = r.load(o, o.Keys)
	default:
		panic("unknown op " + o.Name)
	}
	return out
}
