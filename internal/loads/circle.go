package loads

// This finds a circle of loads before it closes.
//
// To search all that a load waits for, whenever another joins it, would take n² steps for
// a chain of n loads. So each flight has a level, and none waits for one on a lower level.
// A wait that goes up needs no search. Any other looks back a short way, on its own level,
// and then raises what it has to (Bender, Fineman, Gilbert and Tarjan, 2016). A search takes
// O(m) steps at worst, where there are m waits, and O(√m) on average.

import (
	"errors"
	"math"
)

// ErrCycle answers a request that would wait for itself. The cache exports it.
var ErrCycle = errors.New("actorcache: loads wait for each other in a circle")

// wouldCloseCircle reports whether r would join a load that waits for asker.
func (t *Table[K, V]) wouldCloseCircle(r *Request[K, V], asker *Flight[K, V]) bool {
	level := -1 // for those that r joins, once the look back has told
	for _, w := range r.Wants {
		l := t.joinable(w.Key)
		if l == nil || !w.isOpen() || !t.misses(w) || l.flight.level > asker.level {
			continue
		}
		if l.flight != asker && len(l.flight.asks) == 0 {
			continue // it waits for nothing, and waitFor will raise it
		}
		if level < 0 {
			level = t.lookBack(asker)
		}
		if l.flight.found == t.searches || t.raise(l.flight, level) {
			return true
		}
	}
	return false
}

// lookBack marks asker, and the flights on its level that wait for it. It returns that
// level, or the next if there were too many to mark.
func (t *Table[K, V]) lookBack(asker *Flight[K, V]) (level int) {
	t.searches++
	asker.found = t.searches
	limit := t.steps + uint64(math.Sqrt(float64(len(t.flights))))
	for todo := []*Flight[K, V]{asker}; len(todo) > 0; todo = todo[1:] {
		for _, l := range todo[0].loads {
			for w := l.waiters; w != nil; w = w.next {
				if t.steps++; t.steps > limit {
					return asker.level + 1
				}
				if f := t.asker(w.request); f != nil && f.level == asker.level && f.found != t.searches {
					f.found, todo = t.searches, append(todo, f)
				}
			}
		}
	}
	return asker.level
}

// raise brings from, and all that it waits for, up to level. It reports whether that has
// met a flight that lookBack has marked.
func (t *Table[K, V]) raise(from *Flight[K, V], level int) (met bool) {
	if from.level >= level {
		return false
	}
	from.level = level
	for todo := []*Flight[K, V]{from}; len(todo) > 0; todo = todo[1:] {
		for r := range todo[0].asks {
			for i := range r.Wants {
				t.steps++
				l := r.Wants[i].load
				if l == nil || l.flight.landed {
					continue
				}
				met = met || l.flight.found == t.searches
				if l.flight.level < level {
					l.flight.level, todo = level, append(todo, l.flight)
				}
			}
		}
	}
	return met
}

// waitFor notes that f's loader waits for r, which closes no circle.
func (f *Flight[K, V]) waitFor(r *Request[K, V]) {
	if f.asks == nil {
		f.asks = map[*Request[K, V]]struct{}{}
	}
	f.asks[r] = struct{}{}
	for i := range r.Wants {
		if l := r.Wants[i].load; l != nil {
			l.flight.level = max(l.flight.level, f.level)
		}
	}
}
