package cachetest

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
)

// Test checks a design against each rule that applies to it, in about five seconds. Each
// rule is a subtest, so -run picks one and -skip waives one.
//
// A deadlock, a spin or a crash fails only its own rule, because each runs in a new process
// of the test binary. That process runs TestMain, and the calling test up to here, once more.
// So a test must have the same name, and give the same design, each time that it runs.
//
// Time is faked where the cache allows that. Otherwise the rules about time use the real
// clock, which takes longer. Do not call Test inside a testing/synctest bubble.
func Test(t *testing.T, d Design) {
	t.Helper()
	if err := d.check(); err != nil {
		t.Fatal(err)
	}
	if now := time.Now(); now == now.Round(0) { //nolint:staticcheck // a fake time has no monotonic part
		t.Fatal("cachetest: Test fakes the clock by itself; call it outside synctest.Test")
	}
	s := &suite{design: d}
	var running sync.WaitGroup
	defer running.Wait()
	for _, r := range rules {
		// The rules take turns, since a race needs the CPUs. But one that mostly sleeps lets the next begin.
		turn, next := context.WithCancel(context.Background())
		running.Go(func() {
			defer next()
			t.Run(r.name, func(t *testing.T) { s.report(t, r, s.judge(t, r, next)) })
		})
		<-turn.Done()
		if s.isInvalid() {
			return
		}
	}
}

// A suite is one call of Test.
type suite struct {
	design Design

	probe    sync.Once
	fakeable bool // the cache follows a fake clock

	mu      sync.Mutex
	invalid bool
	seenIn  map[string]string // the rule that has first shown a crash, a hang or a race, by its place
}

func (s *suite) isInvalid() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.invalid
}

// judge returns the verdict on a rule. It calls sleeping if that will take long, but little CPU.
func (s *suite) judge(t *testing.T, r rule, sleeping func()) verdict {
	if isChild() {
		serve(t, s.design, r)
		return verdict{}
	}
	if why := r.doesNotApply(s.design); why != "" {
		return verdict{Skip: why}
	}
	if !r.timed {
		return runChild(t, realClock)
	}
	s.probe.Do(func() { v := runChild(t, probing); s.fakeable = !v.NeedsRealClock && v.Failure == nil })
	if s.fakeable {
		if v := runChild(t, fakeClock); !v.NeedsRealClock {
			return v
		}
	}
	t.Log("This rule uses the real clock: the cache does not follow a fake one, or keeps it from moving on.")
	sleeping()
	return runChild(t, realClock)
}

func (s *suite) report(t *testing.T, r rule, v verdict) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch f := v.Failure; {
	case v.Invalid != "":
		s.invalid = true
		fmt.Fprintln(t.Output(), v.Invalid)
		t.Fail()
	case f != nil:
		place := strings.Join(f.Where, "\n")
		if first := s.seenIn[place]; first != "" {
			fmt.Fprintf(t.Output(), "%s, in the same place as under %s.\n", f.What, first)
		} else {
			fmt.Fprint(t.Output(), f.text(r, rerunCommand(t.Name())))
		}
		if place != "" && s.seenIn[place] == "" {
			if s.seenIn == nil {
				s.seenIn = map[string]string{}
			}
			s.seenIn[place] = r.name
		}
		t.Fail()
	case v.Skip != "":
		t.Skip(v.Skip)
	case r.races != "" && min(runtime.GOMAXPROCS(0), runtime.NumCPU()) == 1:
		t.Skipf("Nothing failed, but with one CPU this could not try %s.", r.races)
	case r.name == concurrencyRule && buildSetting("-race") != "true":
		t.Log("Most data races show only with -race.")
	}
}
