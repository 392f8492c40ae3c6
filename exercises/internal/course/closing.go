package course

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// checkSecondClose closes one cache twice in a row, and then many from two goroutines at the same instant.
func checkSecondClose(_ *testing.T, e *exam) coach.Finding {
	for round, start := 0, time.Now(); round < 2 || time.Since(start) < raceTime; round++ {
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
			case <-time.After(patience / 2):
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

// checkCloseAtSweep closes caches when they are a minute old, which is the instant of a tick for any usual period.
func checkCloseAtSweep(t *testing.T, e *exam) coach.Finding {
	if e.realClock {
		t.Skip("There is no time for it on the real clock.")
	}
	more, hang := withinBudget(raceTime), coach.Finding{
		Rule: "CloseAtSweep", What: "Close has not returned", Evidence: []string{"The check called Close at the instant when the cleaner wakes."},
	}
	return inBubble(t, hang, func() coach.Finding {
		for round := 0; round < 2000 && more(); round++ {
			c := e.design.New(8, time.Minute)
			c.Put("a", "v1")
			time.Sleep(time.Minute - time.Duration(round%2)) // the second sleep comes after the ticker's own timer
			time.Sleep(time.Duration(round % 2))
			c.Close()
		}
		return coach.Finding{}
	})
}
