package peers

import (
	"context"
	"sync"
	"time"

	"github.com/actorcache/actorcache"
	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// Depth is the number of frames in a deep stack, such as one behind much middleware.
const Depth = 150

// A Situation is where calls are made from, and what else is going on.
type Situation struct {
	Name string
	// around calls measure in that situation. c is the cache that is measured.
	around func(c, neighbour *ourCache, measure func())
}

// Situations lists what NeighbourSpeed times. The first is the usual one. A function that
// is running is parked, so that it takes no CPU from the calls.
var Situations = []Situation{
	{"a shallow stack, alone", func(_, _ *ourCache, measure func()) { measure() }},
	{"a deep stack, alone", func(_, _ *ourCache, measure func()) { deep(Depth, measure) }},
	{"a deep stack, while another cache runs a loader", func(_, n *ourCache, measure func()) { while(inLoader, n, measure) }},
	{"a deep stack, while another cache runs an Update", func(_, n *ourCache, measure func()) { while(inUpdate, n, measure) }},
	{"a deep stack, while this cache runs a loader", func(c, _ *ourCache, measure func()) { while(inLoader, c, measure) }},
	{"inside another cache's loader", func(_, n *ourCache, measure func()) { inLoader(n, measure) }},
	{"inside this cache's loader", func(c, _ *ourCache, measure func()) { inLoader(c, measure) }},
}

// NeighbourCalls lists the calls that may have to know where they are made from.
var NeighbourCalls = []Call{update, {Name: "a miss", ours: func(c *ourCache, key string) {
	_, _ = c.GetOrLoadTTL(cancellable, key, func(context.Context, string) (int, time.Duration, error) { return 1, 0, nil })
}}}

func deep(frames int, f func()) {
	if frames == 0 {
		f()
	} else {
		deep(frames-1, f)
	}
}

func inLoader(c *ourCache, f func()) {
	_, _ = c.GetOrLoad(context.Background(), "", func(context.Context, string) (int, error) { f(); return 0, actorcache.ErrNotFound })
}

func inUpdate(c *ourCache, f func()) {
	_, _ = c.Update("", func(int, bool) (int, error) { f(); return 0, nil })
}

// while calls measure from a deep stack, while another goroutine is inside a function of c's.
func while(inside func(*ourCache, func()), c *ourCache, measure func()) {
	entered, done := make(chan struct{}), make(chan struct{})
	var wg sync.WaitGroup
	wg.Go(func() { inside(c, func() { close(entered); <-done }) })
	<-entered
	deep(Depth, measure)
	close(done)
	wg.Wait()
}

// Cell returns the cell of a call in this situation.
func (s Situation) Cell(subject string, call Call) Cell {
	return Cell{subject, Work{Name: call.Name + ", " + s.Name, goroutines: 1}}
}

// NeighbourSpeed times each call in each situation, in both settings.
func NeighbourSpeed(rounds, calls int) Rounds {
	keys, results := workload.Keys(calls), make(Rounds, rounds)
	for round := range results {
		results[round] = map[Cell]float64{}
		for _, name := range []string{Fast, Actor} {
			for _, call := range NeighbourCalls {
				for _, situation := range Situations {
					s, neighbour := starters[name](setup{ttl: time.Hour}), starters[name](setup{ttl: time.Hour})
					situation.around(s.ours, neighbour.ours, func() {
						start := time.Now()
						for _, key := range keys {
							call.ours(s.ours, key)
						}
						results[round][situation.Cell(name, call)] = float64(time.Since(start)) / float64(calls)
					})
					s.close()
					neighbour.close()
				}
			}
		}
	}
	return results
}
