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

	// These are for histories in which the clock moves; see late_test.go.
	timed       bool
	readAt      time.Duration    // of the last direct read
	unexplained [keyCount]string // a '?' for each call of OnRemove that no event has matched yet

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
	item
	goneBy int64 // the end of a call that has waited for its eviction, or 0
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
	given     bool // its value goes to a caller, without a pin
	lostTo    actorcache.Cause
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

// fingerprint is equal for states that no later call can tell apart.
func (r *reference) fingerprint() string {
	items := slices.Clone(r.items)
	if !isExact(r.options) {
		slices.SortFunc(items, func(a, b item) int { return a.key - b.key })
	}
	victims, flights := r.victims, r.flights
	if !r.timed { // these matter only once the clock moves, and would multiply the states
		victims, flights = slices.Clone(victims), slices.Clone(flights)
		for i, v := range victims {
			victims[i].item = item{key: v.key, value: v.value}
		}
		for i := range flights {
			flights[i].lostTo = 0
		}
	}
	return fmt.Sprint(r.now, r.Capacity, r.MaxWeight, r.closed, items, victims, flights, r.held, r.unexplained, r.readAt)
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

// deadline returns when an item ends if its TTL starts at start.
func (r *reference) deadline(it item, start time.Duration) time.Duration {
	deadline := it.ttl
	if it.ttl != actorcache.Forever {
		deadline += start
	}
	if r.MaxAge > 0 {
		return min(deadline, it.written+r.MaxAge)
	}
	return deadline
}

// slide is what a hit does to a deadline.
func (r *reference) slide(it *item) {
	if r.Sliding {
		it.deadline = max(it.deadline, r.deadline(*it, r.now))
	}
}

// dueAt returns from when a hit through GetOrLoad refreshes an item.
func (r *reference) dueAt(it item) time.Duration {
	at := actorcache.Forever
	if r.RefreshAfterFunc != nil {
		if it.retryAt > 0 {
			return it.retryAt
		}
		if fresh := freshFor(it.key, it.value); fresh != actorcache.Forever {
			at = it.written + fresh
		}
	}
	if r.RefreshAfter > 0 {
		at = min(at, it.written+r.RefreshAfter)
	}
	if r.RefreshAhead > 0 && it.deadline != actorcache.Forever {
		life := min(it.ttl, cmp.Or(r.MaxAge, it.ttl))
		share := time.Duration(float64(life) * r.RefreshAhead)
		at = min(at, it.written+share, it.deadline-(life-share))
	}
	return max(at, it.retryAt)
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
func (r *reference) overtake(match func(key int) bool, cause actorcache.Cause) {
	for i := range r.flights {
		r.flights[i].lose(match, cause)
	}
}

func (f *flight) lose(match func(key int) bool, cause actorcache.Cause) {
	if slices.ContainsFunc(f.keys, match) {
		f.keys, f.lostTo = slices.DeleteFunc(slices.Clone(f.keys), match), cause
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
	r.slide(&it)
	r.items, r.lastUsed = append(slices.Delete(r.items, i, i+1), it), key
	return it.value, true
}

// written returns the item of a write whose TTL starts at start.
func (r *reference) written(key, value int, ttl, start time.Duration) item {
	it := item{key: key, value: value, ttl: ttl, written: start}
	it.deadline = r.deadline(it, start)
	return it
}

// put is a write by a user. Its TTL counts from the call.
func (r *reference) put(o op, ttl time.Duration) error {
	return r.putItem(r.written(o.Key, o.Value, ttl, r.now-o.Waited))
}

func (r *reference) putItem(it item) error {
	switch {
	case r.tooHeavy(it.value):
		return actorcache.ErrTooHeavy
	case r.closed:
		return actorcache.ErrClosed
	}
	r.overtake(is(it.key), actorcache.Replaced)
	r.store(it)
	return nil
}

func (r *reference) store(it item) {
	key := it.key
	if i := r.find(key); i >= 0 {
		r.drop(i, actorcache.Replaced)
	}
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
		if i == first || !isExact(r.options) && canGo(it) {
			next := r.clone()
			next.drop(i, actorcache.Evicted)
			if async && r.DirectReads && r.AsyncEviction {
				next.victims = append(next.victims, victim{item: it})
				slices.SortFunc(next.victims, func(a, b victim) int { return a.key - b.key })
			}
			states = append(states, next.trimmed(async)...)
		}
	}
	return distinct(states)
}

func distinct(states []*reference) []*reference {
	if len(states) < 2 {
		return states
	}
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
	case "Clear", "Resize", "Do", "Restore", "Close", "Shutdown":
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
		out.Err = r.put(o, r.DefaultTTL)
	case "PutTTL":
		out.Err = r.put(o, o.TTL)
	case "Restore":
		if r.written(o.Key, o.Value, o.TTL, r.now-o.Waited).deadline > r.now {
			_ = r.put(o, o.TTL) // too heavy is left out
		}
	case "Remove":
		r.overtake(is(o.Key), actorcache.Removed)
		out.OK = r.remove(o.Key)
	case "Take":
		r.overtake(is(o.Key), actorcache.Removed)
		if out.Value, out.OK = r.get(o.Key); out.OK {
			r.items = r.items[:len(r.items)-1] // with no event
		}
	case "GetOrPut", "GetOrPutTTL":
		if o.Name == "GetOrPut" {
			o.TTL = r.DefaultTTL
		}
		if out.Value, out.OK = r.get(o.Key); !out.OK {
			if out.Err = r.put(o, o.TTL); out.Err == nil && o.TTL > 0 {
				out.Value = o.Value
			}
		}
	case "OvertakeKeys", "RemoveKeys", "RemoveKeysFunc":
		for _, key := range o.Keys {
			r.overtake(is(key), actorcache.Removed)
			if o.Name != "OvertakeKeys" && r.remove(key) {
				out.Value++
			}
		}
	case "RemoveFunc":
		r.overtake(func(int) bool { return true }, actorcache.Removed)
		fallthrough
	case "RemoveMatching":
		for key, value := range r.contents() {
			if o.matches(key, value) {
				r.overtake(is(key), actorcache.Removed)
				r.remove(key)
				out.Value++
			}
		}
	case "TTL":
		if out.TTL, out.OK = it.deadline, i >= 0; out.OK && it.deadline != actorcache.Forever {
			if out.TTL -= r.now; r.Sliding {
				out.TTL = min(out.TTL, it.ttl) // a direct hit may have come later than now
			}
		}
	case "SetTTL":
		if o.TTL <= 0 {
			r.overtake(is(o.Key), actorcache.Expired)
		}
		if out.OK = i >= 0; out.OK {
			r.items[i].ttl = o.TTL
			r.items[i].deadline = r.deadline(r.items[i], r.now-o.Waited)
			r.expire()
		}
	case "Len":
		out.Value = len(r.items)
	case "All", "Scan", "Save":
		out.Values = r.contents()
		maps.DeleteFunc(out.Values, func(key, _ int) bool { return r.items[r.find(key)].deadline <= r.now+o.ReturnsIn }) // a snapshot is read back after the call
	case "Clear":
		r.overtake(func(int) bool { return true }, actorcache.Removed)
		for len(r.items) > 0 {
			r.drop(0, actorcache.Removed)
		}
	case "Oldest":
		out.Values = map[int]int{}
		for _, it := range r.items {
			if len(out.Order) != o.Capacity {
				out.Order, out.Values[it.key] = append(out.Order, it.key), it.value
			}
		}
		return oldestOutput(r.options, o.Capacity, out.Order, out.Values)
	case "RemoveExpired", "WaitRemovals": // for the second, see late_test.go
	case "Resize":
		r.Capacity = o.Capacity
	case "ResizeWeight":
		r.MaxWeight = int64(o.Capacity)
	case "Shutdown":
		r.apply(op{Name: "Clear"})
		fallthrough
	case "Close":
		r.closed, r.items, r.flights = true, nil, nil
	case "Update":
		updated := r.written(o.Key, it.value+o.Value, r.DefaultTTL, r.now)
		if out.OK = i >= 0; out.OK {
			updated.ttl, updated.deadline = it.ttl, it.deadline
		}
		if out.Err = o.err(); out.Err == nil {
			out.Err = r.putItem(updated)
		}
		if out.Err == nil {
			out.Value = it.value + o.Value
		}
	case "Do":
		draft := r.clone()
		for _, step := range o.Steps {
			if step.Name == "SetTTL" && step.TTL <= 0 && draft.find(step.Key) < 0 {
				step.Name = "Remove" // that is what a load of the key loses to
			}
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
