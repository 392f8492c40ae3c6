package cachetest

// The course checks only some rules at each step, and has its own words for the findings.

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/actorcache/actorcache/internal/lesson/coach"
)

func ruleNamed(name string) rule {
	return rules[slices.IndexFunc(rules, func(r rule) bool { return r.name == name })]
}

// maxTries is how often a rule is begun on a machine that is too busy for it. A student cannot
// waive it, and such a spell is often short. Any other verdict stands at once.
const maxTries = 4

func (s *suite) runFor(t *testing.T, c coach.Coach) {
	for _, name := range c.Rules {
		var v verdict
		t.Run(name, func(t *testing.T) {
			r := ruleNamed(name)
			v = s.judge(t, r)
			for tries := 1; tries < maxTries && strings.Contains(v.Untried, "too busy"); tries++ {
				v = s.judge(t, r)
			}
			if v.Invalid != "" {
				s.report(t, r, v)
			} else if v.Skip != "" {
				t.Skip("It does not apply to this cache.")
			} else {
				found := coach.Finding{Rule: name, Demand: r.says, Untried: v.Untried, RealClock: s.unfaked, Rerun: rerunCommand(t.Name())}
				if f := v.Failure; f != nil {
					found.What, found.Evidence, found.Cause = f.What, f.evidence(r), cmp.Or(f.Cause, r.cause)
				}
				c.Tell(t, found)
			}
		})
		if v.Invalid != "" {
			return
		}
	}
}
