package peers

import (
	"runtime"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// The work that OldestSpeed times, with one goroutine. Where a hit only marks its entry, Oldest looks
// past the marked ones, so a cache in which all have been read is its worst case.
var (
	OldestOfUnread = Work{Name: "Oldest(1)", goroutines: 1}
	OldestOfRead   = Work{Name: "Oldest(1), once all have been read", goroutines: 1}
)

// OldestSubjects lists what OldestSpeed times.
var OldestSubjects = []string{Actor, Fast, Adaptive, FastAdaptive}

// OldestSpeed times Oldest(1) in a full cache of n entries. The Get beside it is always of one key, so it is
// as quick in a large cache as in a small one.
func OldestSpeed(n, rounds int) Rounds {
	keys, results := workload.Keys(n), make(Rounds, rounds)
	script := workload.NewScript(keys[:2], 0, 1)
	nanos := func(s subject, call func(string)) float64 {
		return script.Play(workload.Target{Get: call, Drain: s.Drain}, 1, 50*time.Millisecond).Nanos()
	}
	for round := range results {
		results[round] = map[Cell]float64{}
		subjects := map[string]subject{}
		for _, name := range OldestSubjects {
			subjects[name] = starters[name](setup{capacity: n, ttl: time.Hour})
			subjects[name].fill(keys)
		}
		runtime.GC()
		measure := func(w Work) {
			for name, s := range subjects {
				results[round][Cell{name, w}] = nanos(s, func(string) { s.ours.Oldest(1)(func(string, int) bool { return true }) })
			}
		}
		measure(OldestOfUnread)
		results[round][Cell{Actor, Get1}] = nanos(subjects[Actor], func(string) { subjects[Actor].Get(keys[n-1]) })
		for _, s := range subjects {
			for _, key := range keys[:min(n, 10_000)] { // Oldest(1) looks no further
				s.Get(key)
			}
		}
		measure(OldestOfRead)
		for _, s := range subjects {
			s.close()
		}
	}
	return results
}
