package workload

import (
	"math/bits"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// A Target is a cache under test.
type Target struct {
	Get func(key string)
	Put func(key string)
	// Drain returns once every Put so far has been applied.
	Drain func()
}

// A Script is a seeded sequence of reads and writes.
type Script struct {
	steps []step // a power of two in number
	turns int    // of spin, before each step
}

type step struct {
	key   string
	write bool
}

// NewScript returns a script of Zipf draws from keys, of which a share are writes.
func NewScript(keys []string, writeShare float64, seed uint64) *Script {
	n := 1 << min(max(bits.Len(uint(2*len(keys))), 16), 22)
	rng := rand.New(rand.NewPCG(seed, 1))
	s := &Script{steps: make([]step, n)}
	for i, key := range Zipf(keys, n, seed) {
		s.steps[i] = step{key, rng.Float64() < writeShare}
	}
	return s
}

// A Run is the outcome of playing a script.
type Run struct {
	Ops     int64
	Elapsed time.Duration
	Allocs  uint64
}

// Nanos returns the wall time for each operation.
func (r Run) Nanos() float64 { return float64(r.Elapsed) / float64(r.Ops) }

// Play runs the script in a loop for about d, on each of several goroutines from
// a different place. The time includes the target's Drain.
func (s *Script) Play(target Target, goroutines int, d time.Duration) Run {
	return s.play(func(int) Target { return target }, target.Drain, goroutines, d)
}

// Latencies is like Play, but times each call. Reading the clock slows the calls
// down, so take throughput from Play.
func (s *Script) Latencies(target Target, goroutines int, d time.Duration) *Histogram {
	histograms, epoch := make([]Histogram, goroutines), time.Now()
	s.play(func(g int) Target {
		timed := func(call func(string)) func(string) {
			return func(key string) {
				start := time.Since(epoch)
				call(key)
				histograms[g].Add(time.Since(epoch) - start)
			}
		}
		return Target{Get: timed(target.Get), Put: timed(target.Put)}
	}, target.Drain, goroutines, d)
	var all Histogram
	for i := range histograms {
		all.merge(&histograms[i])
	}
	return &all
}

// PlayN is like Play, but makes n calls in all, and leaves the timing to its caller.
func (s *Script) PlayN(target Target, goroutines, n int) {
	var wg sync.WaitGroup
	for g := range goroutines {
		wg.Go(func() {
			for i := range (n + g) / goroutines { // these add up to n
				s.step(&target, len(s.steps)/goroutines*g+i)
			}
		})
	}
	wg.Wait()
	target.Drain()
}

func (s *Script) step(target *Target, i int) {
	if s.turns > 0 {
		spin(s.turns)
	}
	if st := &s.steps[i&(len(s.steps)-1)]; st.write {
		target.Put(st.key)
	} else {
		target.Get(st.key)
	}
}

func (s *Script) play(targetOf func(goroutine int) Target, drain func(), goroutines int, d time.Duration) Run {
	burst := 16 // steps between looks at the stop flag
	if s.turns > 0 {
		burst = 1
	}
	var stop atomic.Bool
	var ops atomic.Int64
	var wg sync.WaitGroup
	begin := make(chan struct{})
	for g := range goroutines {
		target, first := targetOf(g), len(s.steps)/goroutines*g
		wg.Go(func() {
			<-begin
			i := first
			for more := true; more; more = !stop.Load() {
				for end := i + burst; i < end; i++ {
					s.step(&target, i)
				}
			}
			ops.Add(int64(i - first))
		})
	}
	allocs, start := memStats().Mallocs, time.Now()
	close(begin)
	time.Sleep(d)
	stop.Store(true)
	wg.Wait()
	drain()
	elapsed := time.Since(start)
	return Run{ops.Load(), elapsed, memStats().Mallocs - allocs}
}

func memStats() *runtime.MemStats {
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return &m
}

// HeapBytes returns the size of the live heap.
func HeapBytes() int64 {
	runtime.GC()
	runtime.GC() // the second empties sync.Pools
	return int64(memStats().HeapAlloc)
}

// WorstCall calls f over and over until stop is called, which returns the
// longest that one call took.
func WorstCall(f func()) (stop func() time.Duration) {
	var stopped atomic.Bool
	result := make(chan time.Duration)
	go func() {
		var worst time.Duration
		for more := true; more; more = !stopped.Load() {
			start := time.Now()
			f()
			worst = max(worst, time.Since(start))
		}
		result <- worst
	}()
	return func() time.Duration {
		stopped.Store(true)
		return <-result
	}
}
