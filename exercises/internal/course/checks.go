package course

// These, and those in closing.go and cleaning.go, ask what only a course can ask, since a sound cache need not do it. They come after cachetest's
// rules, so the cache is known to work, and they can run in the test's own process.

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// A check returns the zero Finding if the cache passes.
type check struct {
	name string
	run  func(*testing.T, *exam) coach.Finding
}

const (
	patience = 10 * time.Second // for a check that takes under two
	raceTime = 400 * time.Millisecond
)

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

// checkLoadOnce has goroutines ask for the same new keys, with loads so quick that one can be over
// between two steps of another caller. A sound cache in general may then load again, but this step says once.
func checkLoadOnce(_ *testing.T, e *exam) coach.Finding {
	const keys = 2000
	for start := time.Now(); time.Since(start) < raceTime; {
		c, loads := e.design.New(keys, time.Hour), make([]atomic.Int32, keys)
		var callers sync.WaitGroup
		for range 4 {
			callers.Go(func() {
				for i := range loads {
					_, _ = c.GetOrLoad(strconv.Itoa(i), func() (string, error) { loads[i].Add(1); return "v", nil })
				}
			})
		}
		callers.Wait()
		c.Close()
		for i := range loads {
			if n := loads[i].Load(); n > 1 {
				return coach.Finding{
					Rule: "LoadOnce", What: "A key was loaded again, though it was stored", Demand: "load is called once for all who ask.",
					Evidence: []string{fmt.Sprintf(`Four goroutines called GetOrLoad("%d") at about the same time, and %d of their loads ran.`, i, n)},
				}
			}
		}
	}
	return coach.Finding{}
}

// inBubble returns what f finds on a fake clock, or stuck if that has not moved on in time.
func inBubble(t *testing.T, stuck coach.Finding, f func() coach.Finding) coach.Finding {
	// A fake clock starts in 2000, which would be before a time that the student's package took at its start.
	tomorrow := time.Now().Truncate(24 * time.Hour).Add(24 * time.Hour)
	var found coach.Finding
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer func() { _ = recover() }() // the cache's goroutine is left in the bubble, since there may be no Close
		found = stuck
		synctest.Test(t, func(*testing.T) {
			time.Sleep(time.Until(tomorrow))
			found = f()
		})
	}()
	select {
	case <-ended:
	case <-time.After(patience):
		return stuck
	}
	// Twice empties a sync.Pool, whose channels must not leave their bubble. It has to come after the
	// bubble's end: with Go 1.26, a collection during that can crash with "found pointer to free object".
	runtime.GC()
	runtime.GC()
	return found
}

// withinBudget returns a function that reports false once d has passed on the real clock. It may be called in a bubble.
func withinBudget(d time.Duration) (more func() bool) {
	var over atomic.Bool
	time.AfterFunc(d, func() { over.Store(true) })
	return func() bool { return !over.Load() }
}

// sleepUntil is for a fake clock, which a quick ticker slows down. It gives up, and reports false, once more does.
func sleepUntil(end time.Time, more func() bool) bool {
	for time.Now().Before(end) && more() {
		time.Sleep(min(time.Until(end), time.Minute))
	}
	return more()
}
