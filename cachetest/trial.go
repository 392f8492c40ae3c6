package cachetest

// This does one job, in the process that was started for it.

import (
	"encoding/json"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// orderVariable tells a process that it is a child. It holds an order, as JSON.
const orderVariable = "CACHETEST_CHILD"

func isChild() bool { return os.Getenv(orderVariable) != "" }

type job int

const (
	checking  job = iota // the rule's own check
	searching            // the search, for all rules
	probing              // see which calls the cache has, and whether the fake clock will do
)

// An order says what a process is for.
type order struct {
	Job       job
	Calls     map[string]bool // what the probe has found
	Fake      bool            // it is to use the fake clock
	Impatient bool            // a hang has been reported, so another is not waited for
	File      string          // for the verdict
}

// A verdict is the outcome of a job. The zero value is a pass.
type verdict struct {
	Failure        *failure
	Skip           string // why the rule does not apply
	Untried        string // why it could not be tried
	Invalid        string // the design makes no sense, or the run cannot go on
	NeedsRealClock bool
	Faked          bool // it has run on the fake clock
	Final          bool // otherwise the process has ended before its job
	notes
}

// notes are what a job has learned so far. They are saved as it goes, so they outlast a crash.
type notes struct {
	Calls    map[string]bool     // by the probe; see Cache.calls
	Rule     string              // to which a crash or a hang would now belong, if not to the job's own
	Findings map[string]*failure // by rule
	Tried    map[string]bool     // by rule
}

// A trial is one run of a job. Any of its goroutines ends it by a panic with a verdict.
type trial struct {
	Design
	order
	rule rule
	t    *testing.T

	older        map[string]bool // the goroutines from before the job
	measuredRoom int

	verdicts     chan verdict // has room for one; the first counts
	closing      atomic.Int64 // calls of Close in the background
	sleeps       atomic.Uint64
	used         atomic.Bool // it has done with a first cache
	hasGoroutine atomic.Bool // by then, that had started one
	loading      atomic.Bool // time is to pass while a load is held open
	// The watchdog keeps these, since a bubble cannot.
	spent atomic.Int64 // a Duration
	ticks atomic.Int64

	mu       sync.Mutex
	notes    notes
	subjects map[*subject]bool
	kept     []*subject // see forget
}

// serve does the process's job and writes the verdict. It then returns, whatever still hangs, so
// that the test's cleanups and TestMain's can run.
func serve(t *testing.T, d Design, r rule) {
	tr := &trial{Design: d, rule: r, t: t, older: goroutineIDs(), verdicts: make(chan verdict, 1), subjects: map[*subject]bool{}}
	if err := json.Unmarshal([]byte(os.Getenv(orderVariable)), &tr.order); err != nil {
		t.Fatal(err)
	}
	tr.notes = notes{Findings: map[string]*failure{}, Tried: map[string]bool{}}
	go tr.guard(func() {
		switch {
		case tr.Job == probing:
			probe(tr)
		case tr.Job == searching:
			tr.measureRoom()
			searchAll(tr)
		case r.real:
			r.check(tr)
		case r.races != "" && tr.TTL > 0 && tr.TTL < 2*tr.Grain:
			giveUp("With a TTL under twice the Grain, a value that a race has lost cannot be told from one that has expired. " +
				"If entries never expire early, set Design.Late in place of Grain.")
		default:
			tr.measureRoom()
			r.check(tr)
		}
		panic(verdict{})
	})
	v := tr.watch()
	tr.mu.Lock()
	v.Final, v.notes = true, tr.notes
	tr.save(v)
	tr.File = "" // the job may go on, but has no more to say
	tr.mu.Unlock()
	eventually(patience/10, func() bool { return tr.closing.Load() == 0 })
}

// note changes the trial's notes, and saves them.
func (tr *trial) note(change func(*notes)) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	change(&tr.notes)
	tr.save(verdict{notes: tr.notes})
}

// save leaves an error to the parent, which finds no verdict.
func (tr *trial) save(v verdict) {
	if data, err := json.Marshal(v); err == nil && tr.File != "" {
		_ = os.WriteFile(tr.File, data, 0o600)
	}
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

// together calls f(0) to f(n-1), each on a goroutine of its own, and waits for them all.
func (tr *trial) together(n int, f func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { tr.guard(func() { f(i) }) })
	}
	wg.Wait()
}

// giveUp ends the trial, because what its rule says could not be tried.
func giveUp(why string) { panic(verdict{Untried: why}) }

// end ends the trial with v, unless that is nil.
func end(v *verdict) {
	if v != nil {
		panic(*v)
	}
}

// budget returns a function that reports whether less than d has been spent since.
func (tr *trial) budget(d time.Duration) (more func() bool) {
	end := tr.spent.Load() + int64(d)
	return func() bool { return tr.spent.Load() < end }
}

// eventually reports whether ok becomes true within about d.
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
