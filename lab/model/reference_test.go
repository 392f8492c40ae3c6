package model

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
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

	lastUsed int // the key that eviction spares, or -1
	events   []removal
	stats    actorcache.Stats
}

type item struct {
	key, value             int
	ttl, deadline, written time.Duration
}

// A flight is a call of a loader that has not landed.
type flight struct {
	op
	keys      []int // those that no write has overtaken
	refused   bool  // it has a value that is too heavy
	abandoned bool  // a waiter has left, so it may never land
}

func newReference(o options) *reference {
	o.DefaultTTL = cmp.Or(o.DefaultTTL, actorcache.Forever)
	return &reference{options: o}
}

func (r *reference) clone() *reference {
	c := *r
	c.items, c.events, c.flights = slices.Clone(r.items), slices.Clone(r.events), slices.Clone(r.flights)
	return &c
}

// exact reports whether the victim must be the least recently used entry.
func (r *reference) exact() bool { return r.Policy == actorcache.LRU && (!r.DirectReads || r.Sliding) }

// fingerprint is equal for states that no later call can tell apart.
func (r *reference) fingerprint() string {
	items := slices.Clone(r.items)
	if !r.exact() {
		slices.SortFunc(items, func(a, b item) int { return a.key - b.key })
	}
	return fmt.Sprint(r.now, r.Capacity, r.closed, items, r.flights)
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

func (r *reference) deadline(ttl time.Duration) time.Duration {
	if ttl == actorcache.Forever {
		return ttl
	}
	return r.now + ttl
}

func (r *reference) drop(i int, cause actorcache.Cause) {
	r.events = append(r.events, removal{Key: r.items[i].key, Value: r.items[i].value, Cause: cause})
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
		it.deadline = r.deadline(it.ttl)
	}
	r.items, r.lastUsed = append(slices.Delete(r.items, i, i+1), it), key
	return it.value, true
}

func (r *reference) put(key, value int, ttl, deadline time.Duration) error {
	switch {
	case r.tooHeavy(value):
		return actorcache.ErrTooHeavy
	case r.closed:
		return actorcache.ErrClosed
	}
	r.overtake(is(key))
	if i := r.find(key); i >= 0 {
		r.drop(i, actorcache.Replaced)
	}
	r.items, r.lastUsed = append(r.items, item{key, value, ttl, deadline, r.now}), key
	r.expire()
	return nil
}

// trimmed returns each state in which eviction may leave r.
func (r *reference) trimmed() (states []*reference) {
	if (r.Capacity == 0 || len(r.items) <= r.Capacity) && (r.MaxWeight == 0 || r.weight() <= r.MaxWeight) {
		return []*reference{r}
	}
	for i, it := range r.items {
		if r.exact() && i == 0 || !r.exact() && it.key != r.lastUsed {
			next := r.clone()
			next.drop(i, actorcache.Evicted)
			states = append(states, next.trimmed()...)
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
	next.lastUsed = -1
	out := next.apply(o)
	return out, next.trimmed()
}

// apply does o, but evicts nothing.
func (r *reference) apply(o op) (out output) {
	i := r.find(o.Key)
	var it item
	if i >= 0 {
		it = r.items[i]
	}
	if r.closed && slices.Contains([]string{"Resize", "Update", "Do", "Save", "Restore", "GetOrLoad", "GetOrLoadTTL", "GetOrLoadMany"}, o.Name) {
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
	case "Peek":
		out.Value, out.OK = it.value, i >= 0
	case "Put":
		out.Err = r.put(o.Key, o.Value, r.DefaultTTL, r.deadline(r.DefaultTTL))
	case "PutTTL":
		out.Err = r.put(o.Key, o.Value, o.TTL, r.deadline(o.TTL))
	case "Restore":
		if o.TTL > 0 {
			_ = r.put(o.Key, o.Value, o.TTL, r.deadline(o.TTL)) // too heavy is left out
		}
	case "Remove":
		r.overtake(is(o.Key))
		if out.OK = i >= 0; out.OK {
			r.drop(i, actorcache.Removed)
		}
	case "TTL":
		if out.TTL, out.OK = it.deadline, i >= 0; out.OK && it.deadline != actorcache.Forever {
			out.TTL -= r.now
		}
	case "SetTTL":
		r.overtake(is(o.Key))
		if out.OK = i >= 0; out.OK {
			r.items[i].ttl, r.items[i].deadline = o.TTL, r.deadline(o.TTL)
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
	case "Close":
		r.closed, r.items, r.flights = true, nil, nil
	case "Update":
		if out.OK = i >= 0; !out.OK {
			it.ttl, it.deadline = r.DefaultTTL, r.deadline(r.DefaultTTL)
		}
		if out.Err = o.err(); out.Err == nil {
			out.Err = r.put(o.Key, it.value+o.Value, it.ttl, it.deadline)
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
