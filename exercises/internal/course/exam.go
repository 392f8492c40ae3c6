package course

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/actorcache/actorcache/cachetest"
	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// An exam is one run of a step's checks.
type exam struct {
	design cachetest.Design
	steps  []Step // the last is the one that the student is on
	tips   []tip  // for what no step has one for

	untried   *coach.Finding // the first
	realClock bool
}

// tell fails t for a broken rule. One that could not be tried has to wait, since a fault that
// another rule is about to show is often the reason.
func (e *exam) tell(t *testing.T, f coach.Finding) {
	e.realClock = e.realClock || f.RealClock
	if f.What != "" {
		fail(t, f.What+" ("+f.Rule+")", e.report(f))
	} else if f.Untried != "" {
		e.untried = cmp.Or(e.untried, &f)
		t.Skip("It could not be tried.")
	}
}

func (e *exam) report(f coach.Finding) string {
	if f.Rule == "Sweep" {
		f.Demand = "an entry is freed " + within(e.design.Sweep) + " its deadline, though nobody reads it. So is a value that was overwritten."
	}
	headline := f.What + ": " + f.Demand
	if isBreakdown(f) || strings.HasSuffix(f.What, "after a race") {
		headline = f.What + "." // that can show under any rule
	}
	report := coach.Wrap(headline) + "  " + strings.Join(f.Evidence, "\n  ") + "\n" + coach.Wrap(e.advice(f))
	if f.Rerun != "" {
		report += "To run only this check again:\n  " + f.Rerun + "\n"
	}
	return report
}

// fail prints a report for the student. With -v it also prints the reason in one line, which is for exercises/grade.
func fail(t *testing.T, reason, report string) {
	t.Attr("reason", strings.Join(strings.Fields(reason), " "))
	fmt.Fprint(t.Output(), report)
	t.Fail()
}

func (e *exam) finish(t *testing.T) {
	if f := e.untried; f != nil && !t.Failed() {
		why := "The check " + f.Rule + " could not be made. " + whyUntried(*f)
		fail(t, why, coach.Wrap("No fault was found, but this is not a pass. "+why))
	}
}

func within(sweep time.Duration) string {
	return map[time.Duration]string{time.Minute: "within a minute of", time.Second: "within a second of", promptly: "at"}[sweep]
}
