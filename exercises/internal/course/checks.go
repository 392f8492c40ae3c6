package course

// These ask what only a course can ask, since a sound cache need not do it. They come after cachetest's
// rules, so the cache is known to work, and they can run in the test's own process.

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/actorcache/actorcache/cachetest"
	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// A check returns the zero Finding if the cache passes.
type check struct {
	name string
	run  func(*testing.T, *exam) coach.Finding
}

// patience is how long a check waits for something that takes microseconds.
const patience = 5 * time.Second

// checkLongTTL is Sweep again. That gives New a TTL of a minute, with which a cleaner whose period is the TTL passes.
func checkLongTTL(t *testing.T, e *exam) coach.Finding {
	if e.realClock {
		t.Skip("There is no time for it on the real clock.")
	}
	d := e.design
	d.TTL = time.Hour
	coach.Assign(t, coach.Coach{Rules: []string{"Sweep"}, Tell: func(t *testing.T, f coach.Finding) {
		f.Untried = "" // a cleaner so quick that an hour cannot be faked has no such period
		e.tell(t, f)
	}})
	cachetest.Test(t, d)
	return coach.Finding{}
}

// checkSecondClose closes one cache twice in a row, and then many from two goroutines at the same instant.
func checkSecondClose(_ *testing.T, e *exam) coach.Finding {
	for round, start := 0, time.Now(); round < 2 || time.Since(start) < 400*time.Millisecond; round++ {
		c, outcomes := e.design.New(8, time.Hour), make(chan string, 2)
		closeIt := func() {
			defer func() {
				if p := recover(); p != nil {
					outcomes <- fmt.Sprintf("A second Close panicked (%v)", p)
				}
			}()
			c.Close()
			outcomes <- ""
		}
		how := "The check called Close twice."
		if round == 0 {
			go func() { closeIt(); closeIt() }()
		} else {
			how = "The check called Close from two goroutines at the same instant."
			atOnce(round, closeIt)
		}
		for range 2 {
			what := "A second Close has not returned"
			select {
			case what = <-outcomes:
			case <-time.After(patience):
			}
			if what != "" {
				return coach.Finding{Rule: "SecondClose", What: what, Demand: "no call may panic or hang, and Close is a call too.", Evidence: []string{how}}
			}
		}
	}
	return coach.Finding{}
}

// atOnce starts f on two goroutines. They spin until both are there, since waking takes far longer
// than the gap in which they have to meet. Each round puts one of them a little further ahead.
func atOnce(round int, f func()) {
	var arrived atomic.Int32
	for side := range 2 {
		go func() {
			arrived.Add(1)
			for spins := 0; arrived.Load() < 2; spins++ {
				if spins > 100_000 {
					runtime.Gosched()
				}
			}
			for range (round + side) % 2 * (round % 256) {
				arrived.Load()
			}
			f()
		}()
	}
}

// checkQueuedPut keeps the owner busy with keys that are slow to hash, so that a PutTTL has to wait in the buffer.
// Without a buffer an owner may read the clock itself, and be late by chance. So the fault has to show each time.
func checkQueuedPut(_ *testing.T, e *exam) coach.Finding {
	c, huge := e.design.New(8, time.Hour), strings.Repeat("k", 64<<20)
	if c.Close != nil {
		defer c.Close()
	}
	defer c.Remove(huge)
	const ttl, pause = 2 * time.Millisecond, 6 * time.Millisecond
	for range 5 {
		for range 8 {
			c.Put(huge, "v")
		}
		c.PutTTL("a", "v1", ttl)
		time.Sleep(pause)
		if _, found := c.Get("a"); !found {
			return coach.Finding{}
		}
	}
	return coach.Finding{
		Rule: "QueuedPut", What: "An expired value was returned", Demand: "a TTL counts from the call, however long its request waits.",
		Evidence: []string{
			"While the owner was busy with earlier Puts:", fmt.Sprintf(`0s   PutTTL("a", "v1", %v)`, ttl), fmt.Sprintf(`%v  Get("a") = "v1", want miss`, pause),
		},
	}
}

// checkWakeUps leaves a cache alone for years of fake time, and counts how often any goroutine is woken. It never
// reaches a deadline, where a cache that asks now.After(deadline) would spin. A few wake-ups pass, such as
// those for an item that was left in the heap.
func checkWakeUps(t *testing.T, e *exam) coach.Finding {
	const year = 365 * 24 * time.Hour
	found := make(chan string, 1)
	go func() {
		defer func() { _ = recover() }() // the owner is left in the bubble, since there may be no Close
		synctest.Test(t, func(*testing.T) {
			c := e.design.New(8, time.Minute)
			for _, state := range []struct {
				name  string
				enter func()
			}{
				{"was new", func() {}},
				{"held one entry, with a TTL of 100 years", func() { c.PutTTL("a", "v1", 100*year) }},
				{"was empty again, after a Remove", func() { c.Remove("a") }},
			} {
				state.enter()
				if keepsWaking(10 * year) {
					found <- "The check left the cache alone while it " + state.name + "."
					return
				}
			}
			found <- ""
		})
	}()
	evidence := "The check left the cache alone, and the owner never came to rest."
	select {
	case evidence = <-found:
	case <-time.After(patience):
	}
	runtime.GC() // twice empties a sync.Pool, whose channels must not leave their bubble
	runtime.GC()
	if evidence == "" {
		return coach.Finding{}
	}
	return coach.Finding{
		Rule: "WakeUps", What: "The owner wakes again and again", Demand: "it sleeps for as long as no call comes and nothing is due.", Evidence: []string{evidence},
	}
}

// keepsWaking sleeps for about d, in steps that grow, so that it is soon done with a quick ticker too.
func keepsWaking(d time.Duration) bool {
	const noise = 100 // a timer that fires once a day gives over 400
	before := wakeUps()
	for step := time.Microsecond; step < d; step *= 2 {
		if time.Sleep(step); wakeUps()-before > noise {
			return true
		}
	}
	return false
}

// wakeUps returns how many waits of a goroutine for a CPU the runtime has timed. It times about one in eight.
func wakeUps() (n uint64) {
	sample := []metrics.Sample{{Name: "/sched/latencies:seconds"}}
	metrics.Read(sample)
	for _, count := range sample[0].Value.Float64Histogram().Counts {
		n += count
	}
	return n
}
