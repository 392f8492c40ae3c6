package cachetest

// To read this package, begin here and in rules.go. Test gives each job to a new process (process.go), where a
// trial does it (trial.go) under a watchdog. One job is the search, which serves many rules: search.go has
// script.go make up calls, player.go make them, and model.go judge them. The other jobs are the rules' own checks,
// which are mostly races: duels.go, crowds.go, cleaner.go and closing.go. Every call of the cache goes through client.go.

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// Test checks a design against each rule that applies to it, usually in under ten seconds. Each
// rule is a subtest, so -run picks one and -skip waives one.
//
// A rule passes only if it did what it says. If it could not, as on a machine that is too busy for a
// race, it is skipped with the reason, or fails if the design is Strict. With -v, the last line lists
// what was not checked. If -timeout is about to end the run, Test fails, and reports what it has found.
//
// A deadlock, a spin or a crash does not end the run, because the checks run in new processes
// of the test binary. Each runs TestMain, and the calling test up to here, once more.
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
	s := newSuite(d)
	if deadline, ok := t.Deadline(); ok {
		// Without -v, go test holds a failure back until its test ends, and drops it at the timeout.
		var cancel func()
		s.ctx, cancel = context.WithDeadline(s.ctx, deadline.Add(-min(5*time.Second, time.Second/2+time.Until(deadline)/10)))
		defer cancel()
	}
	if c, ok := coach.Take(t); ok {
		s.runFor(t, c)
		return
	}
	unchecked := map[string]string{} // why, by rule
	for _, r := range rules {
		unchecked[r.name] = "It was left out of this run."
		var v verdict
		t.Run(r.name, func(t *testing.T) {
			v = s.judge(t, r)
			unchecked[r.name] = cmp.Or(v.Skip, v.Untried)
			s.report(t, r, v)
		})
		if v.Invalid != "" {
			return
		}
	}
	if testing.Verbose() {
		fmt.Fprintln(t.Output(), summary(unchecked))
	}
}

// A suite is one call of Test. Its rules take turns, since a race needs the CPUs.
type suite struct {
	design Design
	ctx    context.Context // ends shortly before -timeout

	probed, searched *verdict            // the first rule that needs one gets it for all
	findings         map[string]*failure // by rule, whichever process has found them
	seenIn           map[string]string   // the rule that has first shown a crash, a hang or a race, by its place
	hungIn           string              // the first rule that has reported a hang
	unfaked          bool                // some job has had to use the real clock
}

func newSuite(d Design) *suite {
	return &suite{design: d, ctx: context.Background(), findings: map[string]*failure{}, seenIn: map[string]string{}}
}

// judge returns the verdict on a rule: that of the search, and then that of its own check.
func (s *suite) judge(t *testing.T, r rule) (v verdict) {
	if isChild() {
		serve(t, s.design, r)
		return v
	}
	if s.probed == nil {
		s.probed = s.runOnBestClock(t, order{Job: probing, Fake: true})
	}
	if s.probed.Invalid != "" {
		return *s.probed
	}
	if why := s.design.lacks(r.needs, s.probed.Calls); why != "" {
		return verdict{Skip: why}
	}
	if s.probed.Calls == nil {
		return verdict{Failure: s.probed.Failure} // of New
	}
	if r.searched {
		if s.searched == nil {
			s.searched = s.run(t, searching, r)
		}
		v.Invalid = s.searched.Invalid
		if !s.searched.Tried[r.name] {
			v.Untried = cmp.Or(s.searched.Untried, notFarEnough)
		}
	}
	// All that the search leaves to the check of a rule that it has tried is calls that overlap.
	searched := r.searched || s.searched != nil && s.searched.Tried[r.name]
	if r.check != nil && v.Invalid == "" && s.findings[r.name] == nil && (!searched || r.races != "" && !s.design.Serial) {
		own := s.run(t, checking, r)
		v.Invalid, v.Skip, v.Untried = own.Invalid, own.Skip, cmp.Or(v.Untried, own.Untried)
	}
	if f := s.findings[r.name]; f != nil {
		return verdict{Failure: f}
	}
	return v
}

// runOnBestClock falls back to the real clock if the fake one will not do. If the real one cannot
// tell either, a failure on the fake one stands.
func (s *suite) runOnBestClock(t *testing.T, o order) *verdict {
	v := s.runChild(t, o)
	v.Faked = o.Fake
	if !v.NeedsRealClock {
		return v
	}
	o.Fake = false
	if second := s.runChild(t, o); second.Untried == "" || v.Failure == nil {
		return second
	}
	return v
}

// run does a job, and notes what it has found.
func (s *suite) run(t *testing.T, job job, r rule) *verdict {
	wantsFake := (job == searching || !r.real) && s.design.expires()
	v := s.runOnBestClock(t, order{Job: job, Fake: wantsFake && s.probed.Faked, Calls: s.probed.Calls})
	s.unfaked = s.unfaked || wantsFake && !v.Faked
	if wantsFake && !v.Faked && testing.Verbose() {
		fmt.Fprintln(t.Output(), "This used the real clock: the cache does not follow a fake one, or keeps it from moving on.")
	}
	if f := v.Failure; f != nil && f.Hang && s.hungIn != "" {
		v.Untried = "A call hangs here too. Mend the hang under " + s.hungIn + " first."
	} else if f != nil {
		rule := cmp.Or(v.Rule, r.name)
		s.findings[rule] = cmp.Or(s.findings[rule], v.Findings[rule], f)
		v.Untried = "The search has ended early, at a failure of " + rule + "."
	}
	for rule, f := range v.Findings {
		s.findings[rule] = cmp.Or(s.findings[rule], f)
	}
	return v
}

func (s *suite) report(t *testing.T, r rule, v verdict) {
	switch f := v.Failure; {
	case v.Invalid != "":
		fmt.Fprintln(t.Output(), v.Invalid)
		t.Fail()
	case f != nil:
		place := strings.Join(f.Where, "\n")
		if first := s.seenIn[place]; first != "" && place != "" {
			fmt.Fprintf(t.Output(), "%s, in the same place as under %s.\n", f.What, first)
		} else {
			fmt.Fprint(t.Output(), f.text(r, rerunCommand(t.Name())))
			s.seenIn[place] = r.name
		}
		if f.Hang {
			s.hungIn = cmp.Or(s.hungIn, r.name)
		}
		t.Fail()
	case v.Skip != "":
		t.Skip(v.Skip)
	case v.Untried != "" && s.design.Strict:
		fmt.Fprint(t.Output(), coach.Wrap("This rule could not be tried, and the design is Strict. "+v.Untried+" To waive it, give go test -skip /"+r.name+"."))
		t.Fail()
	case v.Untried != "":
		t.Skip(v.Untried)
	case r.name == "Concurrency" && buildSetting("-race") != "true":
		t.Log("Most data races show only with -race.")
	}
}

// summary names the rules that were not checked, together where they share a reason.
func summary(unchecked map[string]string) string {
	var reasons []string
	names := map[string][]string{}
	for _, r := range rules {
		if why := unchecked[r.name]; why != "" {
			names[why] = append(names[why], r.name)
			if !slices.Contains(reasons, why) {
				reasons = append(reasons, why)
			}
		}
	}
	if len(reasons) == 0 {
		return "Every rule was checked."
	}
	for i, why := range reasons {
		reasons[i] = strings.Join(names[why], ", ") + " (" + strings.TrimSuffix(why, ".") + ")"
	}
	return "Not checked: " + strings.Join(reasons, "; ") + "."
}
