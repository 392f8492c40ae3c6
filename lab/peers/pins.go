package peers

import (
	"runtime"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/workload"
)

// The work that PinSpeed times, each with one goroutine.
var (
	PinAndRelease = Work{Name: "Pin and release", goroutines: 1}
	PutUnpinned   = Work{Name: "a Put that evicts", writes: 1, goroutines: 1}
	PutPinned     = Work{Name: "the same, with 99% pinned", writes: 1, goroutines: 1}
)

// PinSpeed times pins in a full cache of n entries.
func PinSpeed(n, rounds int) Rounds {
	keys, results := workload.Keys(3*n), make(Rounds, rounds)
	for round := range results {
		results[round] = map[Cell]float64{}
		for _, name := range []string{Actor, Fast, Adaptive} {
			measure := func(w Work, pinned int, on []string, call func(c *ourCache, key string)) {
				s := starters[name](setup{capacity: n, ttl: time.Hour})
				defer s.close()
				s.fill(keys[:n])
				for _, key := range keys[:pinned] {
					_, release, _ := s.ours.Pin(key)
					defer release()
				}
				runtime.GC()
				start := time.Now()
				for _, key := range on {
					call(s.ours, key)
				}
				s.Drain()
				results[round][Cell{name, w}] = float64(time.Since(start)) / float64(len(on))
			}
			put := func(c *ourCache, key string) { _ = c.Put(key, 1) }
			measure(Get1, 0, keys[:n], func(c *ourCache, key string) { c.Get(key) })
			measure(PinAndRelease, 0, keys[:n], func(c *ourCache, key string) { _, release, _ := c.Pin(key); release() })
			measure(PutUnpinned, 0, keys[n:], put)
			measure(PutPinned, n*99/100, keys[n:], put)
		}
	}
	return results
}
