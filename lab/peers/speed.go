package peers

import (
	"runtime"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// Subjects lists what Speed times: the caches, and two floors.
var Subjects = []string{Actor, Fast, FastCoarse, Otter, Phuslu, FreeLRU, Theine, Ristretto, TTLCache, GolangLRU, Empty, Channel}

// A Work is one kind of traffic.
type Work struct {
	Name       string
	writes     float64
	goroutines int
	cpu        bool // the figure is CPU time, and not wall time
}

// OnCPU returns the same work, measured by the time that it takes on all CPUs.
func (w Work) OnCPU() Work {
	w.cpu = true
	return w
}

// The kinds of traffic.
var (
	Get1    = Work{Name: "Get, 1 goroutine", goroutines: 1}
	Get64   = Work{Name: "Get, 64 goroutines", goroutines: 64}
	Put1    = Work{Name: "Put, 1 goroutine", writes: 1, goroutines: 1}
	Mixed5  = Work{Name: "5% writes, 64 goroutines", writes: 0.05, goroutines: 64}
	Mixed25 = Work{Name: "25% writes, 64 goroutines", writes: 0.25, goroutines: 64}
	Slide16 = Work{Name: "Sliding Get, 16 goroutines", goroutines: 16}

	// Works lists those that every cache is given.
	Works = []Work{Get1, Get64, Put1, Mixed5, Mixed25}
)

// A Cell is one subject under one kind of traffic.
type Cell struct {
	Subject string
	Work    Work
}

// A Pair is two cells whose times are compared.
type Pair struct{ Ours, Theirs Cell }

// Pairs lists the comparisons that the manual gives.
var Pairs = []Pair{
	{Cell{Fast, Get1}, Cell{Otter, Get1}},
	{Cell{Fast, Get64}, Cell{Otter, Get64}},
	{Cell{Fast, Slide16}, Cell{Otter, Slide16}},
	{Cell{Fast, Mixed5}, Cell{Otter, Mixed5}},
	{Cell{Fast, Mixed25}, Cell{Otter, Mixed25}},
	{Cell{FastCoarse, Get1}, Cell{Fast, Get1}},
	{Cell{FastCoarse, Get64}, Cell{Fast, Get64}},
	{Cell{FastCoarse, Get1}, Cell{Phuslu, Get1}},
	{Cell{Actor, Get1}, Cell{Channel, Get1}},
	{Cell{Actor, Put1}, Cell{TTLCache, Put1}},
	{Cell{Actor, Mixed25}, Cell{GolangLRU, Mixed25}},
}

// Rounds holds, for each round, the nanoseconds that each cell took for one operation.
type Rounds []map[Cell]float64

// Nanos returns a cell's median time, or 0 if it does not apply.
func (r Rounds) Nanos(c Cell) float64 {
	return workload.Median(r, func(round map[Cell]float64) float64 { return round[c] })
}

// Ratio returns the quartiles of a pair's ratios, each taken within one round.
func (r Rounds) Ratio(t Pair) (low, median, high float64) {
	return workload.Quartiles(r, func(round map[Cell]float64) float64 { return round[t.Ours] / round[t.Theirs] })
}

// Speed times every subject, in turns, on a full cache of keyCount keys. Only one
// cache exists at a time, so none pays for collecting another's heap.
func Speed(keyCount, rounds int, d time.Duration) Rounds {
	keys := workload.Keys(keyCount)
	scripts := map[float64]*workload.Script{}
	for _, w := range Works {
		if scripts[w.writes] == nil {
			scripts[w.writes] = workload.NewScript(keys, w.writes, 1)
		}
	}
	results := make(Rounds, rounds)
	for round := range results {
		results[round] = map[Cell]float64{}
		for turn := range Subjects {
			name := Subjects[(round+turn)%len(Subjects)]
			measure := func(sliding bool, works ...Work) {
				s := starters[name](setup{capacity: keyCount, ttl: time.Hour, sliding: sliding})
				defer s.close()
				s.fill(keys)
				runtime.GC()
				for _, w := range works {
					scripts[w.writes].Play(s.Target, w.goroutines, d/4) // warm-up
					results[round][Cell{name, w}] = scripts[w.writes].Play(s.Target, w.goroutines, d).Nanos()
				}
			}
			if name == Channel {
				measure(false, Get1)
			} else {
				measure(false, Works...)
			}
			if name == Fast || name == Otter {
				measure(true, Slide16)
			}
		}
	}
	return results
}
