package course

// These go by a fake clock. They leave out what a cache that needs the real one could not follow.

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"testing"
	"time"
	"unsafe"
	"weak"

	"github.com/actorcache/actorcache/cachetest"
	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// A batch is values that were stored together, and that the collector can tell us about.
type batch struct {
	keys   []string
	values []weak.Pointer[byte]
	stored time.Time
}

func putBatch(c cachetest.Cache, name string) (b batch) {
	for i := range 20 {
		data := make([]byte, 64) // too large to share a block with others
		b.keys, b.values = append(b.keys, name+"-"+strconv.Itoa(i)), append(b.values, weak.Make(&data[0]))
		c.Put(b.keys[i], unsafe.String(&data[0], len(data)))
	}
	b.stored = time.Now()
	return b
}

// isHeld lets a few stay, as in a goroutine's last message.
func (b batch) isHeld() bool {
	for range 2 { // it takes two to empty a sync.Pool
		runtime.GC()
		if len(slices.DeleteFunc(slices.Clone(b.values), func(p weak.Pointer[byte]) bool { return p.Value() == nil })) <= len(b.values)/2 {
			return false
		}
	}
	return true
}

// checkFreeing is cachetest's Sweep in the cases that its scripts seldom make. Each returns what it has done if values stay too long.
func checkFreeing(t *testing.T, e *exam) coach.Finding {
	if e.realClock {
		t.Skip("There is no time for it on the real clock.")
	}
	limit := e.design.Sweep + time.Millisecond
	more := withinBudget(time.Second) // if a ticker is so quick that this runs out, it is quick enough
	heldAt := func(b batch, ttl time.Duration) bool { return sleepUntil(b.stored.Add(ttl+limit), more) && b.isHeld() }
	busy := func() string {
		c := e.design.New(1000, time.Second)
		b := putBatch(c, "a")
		for time.Sleep(time.Second - time.Millisecond); time.Since(b.stored) < time.Second+limit && more(); time.Sleep(limit / 4000) {
			c.Get("other")
		}
		return onlyIf(more() && b.isHeld(), "Gets of another key have gone on all the while.")
	}
	read := func() string {
		const ttl = 10 * time.Minute
		c := e.design.New(1000, ttl)
		b := putBatch(c, "a")
		time.Sleep(ttl / 2)
		putBatch(c, "b")
		for _, key := range b.keys {
			c.Get(key)
		}
		return onlyIf(heldAt(b, ttl), "They were read after other keys were stored, so they are the most recently used, and yet expire first.")
	}
	anyTime := func() string {
		const ttl = 10 * time.Minute
		c, batches := e.design.New(10_000, ttl), make([]batch, 100)
		for i := range batches {
			batches[i] = putBatch(c, strconv.Itoa(i))
			time.Sleep(limit / 79)
		}
		return onlyIf(slices.ContainsFunc(batches, func(b batch) bool { return heldAt(b, ttl) }), "They expired just after a sweep.")
	}
	longTTL := func() string {
		ttl := 1000 * max(time.Second, e.design.Sweep)
		c := e.design.New(1000, ttl)
		time.Sleep(time.Millisecond)
		return onlyIf(heldAt(putBatch(c, "a"), ttl), fmt.Sprintf("New was given a TTL of %v.", ttl))
	}
	for _, try := range []func() string{busy, anyTime, read, longTTL} {
		if f := inBubble(t, coach.Finding{Rule: "Freeing", Untried: "The fake clock has stopped."}, func() coach.Finding {
			did := try()
			return coach.Finding{Rule: "Sweep", What: onlyIf(did != "", "Expired values are still in memory"), Evidence: []string{did}}
		}); f.What != "" || f.Untried != "" {
			return f
		}
	}
	return coach.Finding{}
}

func onlyIf(so bool, text string) string {
	if so {
		return text
	}
	return ""
}

const year = 365 * 24 * time.Hour

// checkWakeUps leaves a cache alone for years, and counts how often any goroutine is woken. A few
// wake-ups pass, such as those for an item that was left in the heap.
func checkWakeUps(t *testing.T, e *exam) coach.Finding {
	wakes := func(evidence string) coach.Finding {
		return coach.Finding{
			Rule: "WakeUps", What: "The owner wakes again and again", Demand: "it sleeps for as long as no call comes and nothing is due.",
			Evidence: []string{"The check left the cache alone " + evidence + "."},
		}
	}
	return inBubble(t, wakes("and the owner never came to rest"), func() coach.Finding {
		c := e.design.New(8, time.Minute)
		if keepsWaking() {
			return wakes("while it was new")
		}
		if !e.realClock { // or it may spin at the deadline, until now.After is true
			if c.Put("a", "v1"); keepsWaking() {
				return wakes("until long after its only entry had expired")
			}
		}
		if c.PutTTL("a", "v2", 100*year); keepsWaking() {
			return wakes("while it held one entry, with a TTL of 100 years")
		}
		if c.Remove("a"); keepsWaking() {
			return wakes("after its only entry was removed")
		}
		return coach.Finding{}
	})
}

// keepsWaking sleeps for over ten years, in steps that grow, so that it is soon done with a quick ticker too.
func keepsWaking() bool {
	const noise = 100 // a timer that fires once a day gives over 400
	before := wakeUps()
	for step := time.Microsecond; step < 10*year; step *= 2 {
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
