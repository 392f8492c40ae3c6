package model

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/actorcache/actorcache"
)

// finds reports whether the loader of o has a value for key.
func (o op) finds(key int) bool {
	return o.loadErr() == nil && (o.Name != "GetOrLoadMany" || key != o.Key)
}

// String has all that tells two flights apart. It is much quicker to make than fmt's own.
func (f flight) String() string {
	return fmt.Sprint(f.Name, f.Key, f.Value, int64(f.TTL), f.Fail, f.Absent, int64(f.Ran.started), int64(f.Ran.ended),
		f.keys, f.refresh, f.pinned, f.pinnedKey, f.brings, f.abandoned, f.shut, f.given, uint8(f.lostTo))
}

// flightOf returns the flight that a caller of key joins, or -1. Only the newest counts.
func (r *reference) flightOf(key int) int {
	for i, f := range slices.Backward(r.flights) {
		if slices.Contains(f.keys, key) {
			if f.shut {
				break
			}
			return i
		}
	}
	return -1
}

// load starts the flights that o needs, and returns what o will get from them.
func (r *reference) load(o op, keys []int) (map[int]int, error) {
	if o.Name != "GetOrLoadTTL" {
		o.TTL = r.DefaultTTL
	}
	o.Waited, o.ReturnsIn = 0, 0 // they make no difference to a flight
	values := map[int]int{}
	var missing, stale, awaited []int
	for n, key := range keys {
		if slices.Contains(keys[:n], key) {
			continue
		}
		idle := r.flightOf(key) < 0
		if i := r.find(key); i >= 0 && idle && r.dueAt(r.items[i]) <= r.now {
			stale = append(stale, key)
		}
		if value, hit := r.get(key); hit {
			values[key] = value
		} else if awaited = append(awaited, key); idle {
			missing = append(missing, key)
		}
	}
	for n, keys := range [][]int{missing, stale} {
		if len(keys) > 0 {
			r.flights = append(r.flights, flight{op: o, keys: keys, refresh: n == 1, brings: slices.ContainsFunc(keys, o.finds)})
		}
	}
	var failure, caveat error
	for _, key := range awaited {
		f := &r.flights[r.flightOf(key)]
		if r.timesOut(*f) {
			return nil, context.DeadlineExceeded
		}
		f.given = f.given || r.timed && o.Name != "PinOrLoad"
		if failure = cmp.Or(failure, f.err()); f.finds(key) {
			if values[key] = f.Value; r.tooHeavy(f.Value) {
				caveat = actorcache.ErrTooHeavy
			}
		} else if o.Name != "GetOrLoadMany" {
			caveat = f.loadErr()
		}
	}
	if failure == nil {
		return values, caveat
	}
	for _, key := range awaited {
		r.flights[r.flightOf(key)].abandoned = !r.timed
	}
	return nil, failure
}

// landed returns the states after flight i has ended.
func (r *reference) landed(i int) []*reference {
	f, ended := r.flights[i], r.clone()
	ended.flights = slices.Delete(ended.flights, i, i+1)
	ended.stats.Loads++
	heavy := f.brings && r.tooHeavy(f.Value)
	if f.Fail || heavy {
		ended.stats.LoadFailures++
	}
	states := []*reference{ended}
	ended.lastUsed = -1
	returned := r.now
	if r.timed {
		returned = f.Ran.ended
	}
	if f.Fail {
		if !r.timesOut(f) {
			ended.refreshFailed(f, returned)
		}
		return states
	}
	if r.timed && f.brings && len(f.keys) == 0 && (f.pinned != 0 || !f.given) {
		ended.report(f.pinned, removal{Key: f.Key, Value: f.Value, Cause: f.lostTo})
	}
	for _, key := range f.keys {
		states = flatMap(states, func(s *reference) []*reference {
			s = s.clone()
			for older := range s.flights[:i] {
				s.flights[older].lose(is(key), actorcache.Replaced)
			}
			if f.finds(key) && !heavy {
				if key == f.pinnedKey {
					s.arriving = f.pinned
				}
				s.store(s.written(key, f.Value, f.TTL, returned))
			} else {
				s.remove(key)
				s.trims = false
			}
			if f.finds(key) && heavy && f.refresh { // it has reached nobody
				s.events = append(s.events, removal{Key: key, Value: f.Value, Cause: actorcache.Evicted})
			}
			return s.trimmed(true)
		})
	}
	return states
}

// refreshFailed puts off the next refresh of f's keys, if f was one. It brings none forward.
func (r *reference) refreshFailed(f flight, at time.Duration) {
	for _, key := range f.keys {
		if i := r.find(key); i >= 0 && f.refresh && r.RefreshRetry > 0 {
			retryAt := at + r.RefreshRetry
			if r.RefreshAfterFunc != nil {
				retryAt = max(retryAt, r.dueAt(r.items[i]))
			}
			r.items[i].retryAt = retryAt
		}
	}
}

// meanwhile returns r and every state that it can reach as flights land.
func (r *reference) meanwhile() []*reference {
	states := []*reference{r}
	for i := range r.flights {
		if r.mayLand(r.flights[i]) {
			states = append(states, flatMap(r.landed(i), (*reference).meanwhile)...)
		}
		if f := r.flights[i]; f.abandoned && !f.shut {
			shut := r.clone()
			shut.flights[i].shut = true
			states = append(states, shut.meanwhile()...)
		}
	}
	return distinct(states)
}

// at returns the states at a later time. A fake clock moves only when nothing
// runs, so every flight lands first.
func (r *reference) at(now time.Duration) (states []*reference) {
	for _, s := range r.meanwhile() {
		if len(s.flights) == 0 {
			s = s.clone()
			s.now, s.victims = now, nil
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
