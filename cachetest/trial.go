package cachetest

// This runs one rule, in the process that was started for it.

import (
	"encoding/json"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// orderVariable tells a process that it is a child. It holds a clockMode, a colon, and
// the file for the verdict.
const orderVariable = "CACHETEST_CHILD"

func isChild() bool { return os.Getenv(orderVariable) != "" }

type clockMode string

const (
	realClock clockMode = "real"
	fakeClock clockMode = "fake"
	probing   clockMode = "probe" // in place of the rule, see whether the fake clock will do
)

// A verdict is the outcome of a rule. The zero value is a pass.
type verdict struct {
	Failure        *failure
	Skip           string
	Invalid        string // the design makes no sense, or the rule could not be run
	NeedsRealClock bool
}

// A trial is one run of a rule. Any of its goroutines ends it by a panic with a verdict.
type trial struct {
	Design
	t    *testing.T
	fake bool

	older map[string]bool // the goroutines from before the rule

	verdicts chan verdict // has room for one; the first counts
	spent    atomic.Int64 // a Duration, which the watchdog keeps, since a bubble cannot
	closing  atomic.Int64 // calls of Close in the background
	sleeps   atomic.Uint64

	mu       sync.Mutex
	subjects map[*subject]bool
}

// serve runs a rule and writes the verdict. It then returns, whatever still hangs, so that
// the test's cleanups and TestMain's can run.
func serve(t *testing.T, d Design, r rule) {
	mode, file, _ := strings.Cut(os.Getenv(orderVariable), ":")
	tr := &trial{Design: d, t: t, fake: clockMode(mode) != realClock, verdicts: make(chan verdict, 1), subjects: map[*subject]bool{}}
	tr.older = goroutineIDs()
	if clockMode(mode) == probing {
		r.run = probeFakeClock
	}
	go tr.guard(func() {
		r.run(tr)
		panic(verdict{})
	})
	data, err := json.Marshal(tr.watch())
	if err == nil {
		err = os.WriteFile(file, data, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	eventually(patience/10, func() bool { return tr.closing.Load() == 0 })
}

// attempt calls f, and returns the verdict that it ends with, or nil.
func attempt(f func()) (v *verdict) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case verdict:
			v = &p
		default:
			panic(p)
		}
	}()
	f()
	return nil
}

// guard is the base of each goroutine of a trial.
func (tr *trial) guard(f func()) {
	if v := attempt(f); v != nil {
		select {
		case tr.verdicts <- *v:
		default:
		}
	}
}

// together calls each function on a goroutine of its own, and waits for them all.
func (tr *trial) together(fs ...func()) {
	var wg sync.WaitGroup
	for _, f := range fs {
		wg.Go(func() { tr.guard(f) })
	}
	wg.Wait()
}

// start calls f on a new goroutine, and returns a channel that is closed once it has ended.
func (tr *trial) start(f func()) <-chan struct{} {
	done := make(chan struct{})
	go func() {
		defer close(done)
		tr.guard(f)
	}()
	return done
}

func skip(why string) { panic(verdict{Skip: why}) }

// budget returns a function that reports whether less than d has been spent since.
func (tr *trial) budget(d time.Duration) (more func() bool) {
	end := tr.spent.Load() + int64(d)
	return func() bool { return tr.spent.Load() < end }
}

// onClock calls f on the trial's clock, and returns its verdict or nil.
func (tr *trial) onClock(f func()) *verdict {
	if !tr.fake {
		return attempt(f)
	}
	// A fake clock starts in 2000, which would be before a time that the cache's package took at its start.
	tomorrow := time.Now().Truncate(24 * time.Hour).Add(24 * time.Hour)
	result, ended := make(chan *verdict, 1), make(chan struct{})
	go func() {
		defer close(ended)
		defer func() { _ = recover() }() // goroutines were left in the bubble, which is for another rule to judge
		synctest.Test(tr.t, func(*testing.T) {
			time.Sleep(time.Until(tomorrow))
			result <- attempt(f)
		})
	}()
	<-ended
	if len(result) == 0 {
		panic(verdict{NeedsRealClock: true}) // all were blocked, perhaps on something outside the bubble
	}
	return <-result
}

// end ends the trial with v, unless that is nil.
func end(v *verdict) {
	if v != nil {
		panic(*v)
	}
}

// eventually reports whether ok becomes true within about d of real time.
func eventually(d time.Duration, ok func() bool) bool {
	// It counts its pauses and not the clock, which also runs while the machine is busy elsewhere.
	for pause := 100 * time.Microsecond; d > 0; d, pause = d-pause, min(2*pause, 50*time.Millisecond) {
		if ok() {
			return true
		}
		time.Sleep(pause)
	}
	return ok()
}

// patience is how long a cache may take for what it does in the background.
const patience = 2 * time.Second
