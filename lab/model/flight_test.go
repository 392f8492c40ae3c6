package model

import (
	"cmp"
	"slices"
	"time"

	"github.com/actorcache/actorcache"
)

// finds reports whether the loader of o has a value for key.
func (o op) finds(key int) bool { return o.Name != "GetOrLoadMany" || key != o.Key }

func (r *reference) flightOf(key int) int {
	return slices.IndexFunc(r.flights, func(f flight) bool { return slices.Contains(f.keys, key) })
}

// load starts the flights that o needs, and returns what o will get from them.
func (r *reference) load(o op, keys []int) (map[int]int, error) {
	if o.Name != "GetOrLoadTTL" {
		o.TTL = r.DefaultTTL
	}
	values := map[int]int{}
	var missing, stale, awaited []int
	for n, key := range keys {
		if slices.Contains(keys[:n], key) {
			continue
		}
		value, hit := r.get(key)
		idle := r.flightOf(key) < 0
		if hit {
			values[key] = value
			if idle && r.RefreshAfter > 0 && r.now-r.items[r.find(key)].written >= r.RefreshAfter {
				stale = append(stale, key)
			}
		} else if awaited = append(awaited, key); idle {
			missing = append(missing, key)
		}
	}
	for _, keys := range [][]int{missing, stale} {
		if len(keys) > 0 {
			r.flights = append(r.flights, flight{op: o, keys: keys, refused: r.tooHeavy(o.Value) && slices.ContainsFunc(keys, o.finds)})
		}
	}
	var err error
	for _, key := range awaited {
		f := r.flights[r.flightOf(key)]
		if err = cmp.Or(err, f.err()); f.finds(key) {
			values[key] = f.Value
			if f.refused {
				err = cmp.Or(err, actorcache.ErrTooHeavy)
			}
		}
	}
	if err == nil {
		return values, nil
	}
	for _, key := range awaited {
		r.flights[r.flightOf(key)].abandoned = true
	}
	return nil, err
}

// landed returns the states after flight i has ended.
func (r *reference) landed(i int) []*reference {
	f, ended := r.flights[i], r.clone()
	ended.flights = slices.Delete(ended.flights, i, i+1)
	ended.stats.Loads++
	if f.Fail || f.refused {
		ended.stats.LoadFailures++
		return []*reference{ended}
	}
	states := []*reference{ended}
	for _, key := range f.keys {
		if f.finds(key) {
			states = flatMap(states, func(s *reference) []*reference {
				_, next := s.step(op{Name: "PutTTL", Key: key, Value: f.Value, TTL: f.TTL})
				return next
			})
		}
	}
	if f.abandoned {
		states = append(states, ended)
	}
	return states
}

// meanwhile returns r and every state that it can reach as flights land.
func (r *reference) meanwhile() []*reference {
	states := []*reference{r}
	for i := range r.flights {
		states = append(states, flatMap(r.landed(i), (*reference).meanwhile)...)
	}
	return distinct(states)
}

// at returns the states at a later time. A fake clock moves only when nothing
// runs, so every flight lands first.
func (r *reference) at(now time.Duration) (states []*reference) {
	for _, s := range r.meanwhile() {
		if len(s.flights) == 0 {
			s = s.clone()
			s.now = now
			s.expire()
			states = append(states, s)
		}
	}
	return states
}

func flatMap(states []*reference, f func(*reference) []*reference) (next []*reference) {
	for _, s := range states {
		next = append(next, f(s)...)
	}
	return distinct(next)
}
