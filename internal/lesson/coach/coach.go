// Package coach lets the course in exercises/ choose which of cachetest's rules a test checks, and
// put the findings in its own words. cachetest's own advice is for someone who can change the Design.
package coach

import (
	"strings"
	"sync"
	"testing"
)

// A Coach takes over what one call of cachetest.Test reports.
type Coach struct {
	Rules []string // in the order in which they are checked
	// Tell is called in the subtest of each rule that applies. It may fail or skip that.
	Tell func(*testing.T, Finding)
}

// A Finding is the outcome of a rule. It has passed if both What and Untried are empty.
type Finding struct {
	Rule     string
	Demand   string   // what the rule asks, as the second half of a sentence
	What     string   // what went wrong, as the first half
	Evidence []string // the calls that show it, and places in the code
	Cause    string   // the usual one, in any cache

	Untried   string // why, if it could not be tried
	RealClock bool   // a fake clock would not do, for this rule or an earlier one
	Rerun     string // the command that checks only this rule
}

var assigned sync.Map // of a Coach, by *testing.T

// Assign gives c the next call of cachetest.Test with t.
func Assign(t *testing.T, c Coach) { assigned.Store(t, c) }

// Take returns the coach that is waiting for t, if there is one.
func Take(t *testing.T) (Coach, bool) {
	stored, _ := assigned.LoadAndDelete(t)
	c, ok := stored.(Coach)
	return c, ok
}

// Wrap breaks text into lines that fit a terminal.
func Wrap(text string) (lines string) {
	const width = 100
	for len(text) > width {
		i := strings.LastIndex(text[:width], " ")
		if i < 0 {
			break
		}
		lines, text = lines+text[:i]+"\n", text[i+1:]
	}
	return lines + text + "\n"
}
