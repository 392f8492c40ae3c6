package peers

import (
	"math/rand/v2"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/replay"
)

// TimedRequests is how much of a trace is timed.
const TimedRequests = 300_000

// The ways to play a trace.
var (
	Trace1  = Work{Name: "1 goroutine", goroutines: 1}
	Trace16 = Work{Name: "16 goroutines", goroutines: 16}
	Load16  = Work{Name: "through GetOrLoad", writes: 1, goroutines: 16}
	Remove1 = Work{Name: "1% Remove", writes: 0.01, goroutines: 16}
	Remove5 = Work{Name: "5% Remove", writes: 0.05, goroutines: 16}
	Update5 = Work{Name: "5% Update", writes: 0.05, goroutines: 16}

	// Mixes lists those in which a share of the requests, or all, are another call.
	Mixes   = []Work{Remove1, Remove5, Update5, Load16}
	mixedIn = map[Work]Call{Remove1: remove, Remove5: remove, Update5: update, Load16: load}
)

// TraceSubjects lists what TraceSpeed times.
var TraceSubjects = []string{Fast, FastAdaptive, Actor, Otter, Phuslu, FreeLRU, GolangLRU}

// ReadTrace returns the keys of a trace file.
func ReadTrace(path string) (keys []string, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	err = replay.Read(file)(func(r replay.Request) error {
		keys = append(keys, r.Key)
		return nil
	})
	return keys, err
}

// HitRatio plays a trace through a subject: Get, then Put on a miss. Each Put is
// applied before the next Get. The result is in percent.
func HitRatio(name string, keys []string, capacity int) float64 {
	s := starters[name](setup{capacity: capacity, ttl: time.Hour})
	defer s.close()
	hits := 0
	for _, key := range keys {
		if s.has(key) {
			hits++
		} else {
			s.Put(key)
			s.Drain()
		}
	}
	return 100 * float64(hits) / float64(len(keys))
}

// TraceSpeed times each subject, in turns, on a trace through a new cache.
func TraceSpeed(keys []string, capacity, rounds int) Rounds {
	results := make(Rounds, rounds)
	for round := range results {
		results[round] = map[Cell]float64{}
		for _, w := range append([]Work{Trace1, Trace16}, Mixes...) {
			names := TraceSubjects
			if w.writes > 0 {
				names = []string{Fast, Actor, Otter}
			}
			for turn := range names {
				name := names[(round+turn)%len(names)]
				runtime.GC()
				results[round][Cell{name, w}], results[round][Cell{name, w.OnCPU()}] = timeTrace(Cell{name, w}, keys, capacity)
			}
		}
	}
	return results
}

// timeTrace returns the nanoseconds for each request, queued writes included.
func timeTrace(c Cell, keys []string, capacity int) (wall, cpu float64) {
	s := starters[c.Subject](setup{capacity: capacity, ttl: time.Hour})
	defer s.close()
	rng, replaced, other := rand.New(rand.NewPCG(1, 0)), make([]bool, len(keys)), s.caller(mixedIn[c.Work])
	for i := range replaced {
		replaced[i] = rng.Float64() < c.Work.writes
	}
	start, startCPU := time.Now(), cpuTime()
	play(len(keys), c.Work.goroutines, func(i int) {
		if replaced[i] {
			other(keys[i])
		} else {
			s.getOrPut(keys[i])
		}
	})
	s.Drain()
	return float64(time.Since(start)) / float64(len(keys)), float64(cpuTime()-startCPU) / float64(len(keys))
}

func (s subject) getOrPut(key string) {
	if !s.has(key) {
		s.Put(key)
	}
}

// play has goroutines take turns at n requests, in runs of 16, so that the trace
// roughly keeps its order.
func play(n, goroutines int, request func(i int)) {
	const run = 16
	var taken atomic.Int64
	var wg sync.WaitGroup
	for range goroutines {
		wg.Go(func() {
			for end := int(taken.Add(run)); end-run < n; end = int(taken.Add(run)) {
				for i := end - run; i < min(end, n); i++ {
					request(i)
				}
			}
		})
	}
	wg.Wait()
}
