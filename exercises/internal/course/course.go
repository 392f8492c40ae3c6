// Package course checks the steps of the exercises. tracks.go says what each step asks. Most of that
// is cachetest's rules; the rest begins in checks.go and nolock.go. exam.go reports a finding, with a tip from advice.go.
package course

import (
	"flag"
	"io/fs"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/actorcache/actorcache/cachetest"
	"github.com/actorcache/actorcache/internal/lesson/coach"
)

// Main is a TestMain that stops at the first broken rule.
func Main(m *testing.M) {
	flag.Parse()
	if err := flag.Set("test.failfast", "true"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// A Cache has the methods that every exercise starts with.
type Cache interface {
	Get(key string) (string, bool)
	Put(key, value string)
	Remove(key string)
}

// A Work is what a student has written for one track.
type Work struct {
	Track  Track
	Source fs.FS // its files, if the track has to read them
	New    func(capacity int, ttl time.Duration) cachetest.Cache

	has cachetest.Cache // only which of these are nil means anything
}

// WorkOf returns the work whose cache newCache makes, with whichever methods that has by now.
func WorkOf[C Cache](track Track, newCache func(capacity int, ttl time.Duration) C, source fs.FS) Work {
	var none C
	return Work{track, source, func(capacity int, ttl time.Duration) cachetest.Cache { return calls(newCache(capacity, ttl)) }, calls(none)}
}

func calls(c Cache) cachetest.Cache {
	all := cachetest.Cache{Get: c.Get, Put: c.Put, Remove: c.Remove}
	if c, ok := c.(interface {
		PutTTL(string, string, time.Duration)
	}); ok {
		all.PutTTL = c.PutTTL
	}
	if c, ok := c.(interface {
		Update(string, func(string, bool) string)
	}); ok {
		all.Update = c.Update
	}
	if c, ok := c.(interface {
		GetOrLoad(string, func() (string, error)) (string, error)
	}); ok {
		all.GetOrLoad = c.GetOrLoad
	}
	if c, ok := c.(interface{ Close() }); ok {
		all.Close = c.Close
	}
	return all
}

// Lacks returns the first method that the steps up to step ask for and the cache does not have, or "".
func (w Work) Lacks(step int) string {
	has := map[string]bool{"": true, putTTL: w.has.PutTTL != nil, getOrLoad: w.has.GetOrLoad != nil, closeIt: w.has.Close != nil}
	for _, s := range w.Track.Steps[:step] {
		if !has[s.method] {
			return s.method
		}
	}
	return ""
}

// design returns what the steps promise. It hides the methods of later steps, so that
// unfinished work on those does not fail this one.
func (w Work) design(steps []Step) (d cachetest.Design, rules []string) {
	asked := map[string]bool{}
	for _, s := range steps {
		asked[s.method], rules = true, append(rules, s.rules...)
		if s.sweep > 0 {
			d.Sweep = s.sweep
		}
	}
	rules = slices.DeleteFunc(slices.Clone(ruleOrder), func(rule string) bool { return !slices.Contains(rules, rule) })
	if !slices.Contains(rules, "Expiry") {
		d.TTL = time.Hour // which saves waiting for it on the real clock
	}
	d.Strict, d.LRU = true, slices.Contains(rules, "LRU")
	d.New = func(capacity int, ttl time.Duration) cachetest.Cache {
		c := w.New(capacity, ttl)
		shown := cachetest.Cache{Get: c.Get, Put: c.Put, Remove: c.Remove}
		if asked[putTTL] {
			shown.PutTTL = c.PutTTL
		}
		if asked[getOrLoad] {
			shown.GetOrLoad = c.GetOrLoad
		}
		if asked[closeIt] {
			shown.Close = c.Close
		}
		return shown
	}
	return d, rules
}

// Check checks a step, and those before it.
func (w Work) Check(t *testing.T, step int) {
	if method := w.Lacks(step); method != "" {
		fail(t, "It needs the method "+method, "This step needs a method, with exactly these types:\n  func (c *Cache) "+method+"\n")
		return
	}
	steps := w.Track.Steps[:step]
	design, rules := w.design(steps)
	e := &exam{design: design, steps: steps, tips: w.Track.tips}
	if w.Track.noLock {
		t.Run("NoLock", func(t *testing.T) { e.tell(t, findLock(t, w.Source)) })
	}
	coach.Assign(t, coach.Coach{Rules: rules, Tell: e.tell})
	cachetest.Test(t, design)
	for _, s := range steps {
		for _, c := range s.checks {
			t.Run(c.name, func(t *testing.T) { e.tell(t, c.run(t, e)) })
		}
	}
	e.finish(t)
}

// Puzzle checks one of the puzzles against every rule that applies to it.
func Puzzle[C Cache](t *testing.T, newCache func(capacity int, ttl time.Duration) C, lru bool) {
	e := &exam{design: cachetest.Design{New: WorkOf(Track{}, newCache, nil).New, LRU: lru, Strict: true}, tips: []tip{lockCrash}}
	coach.Assign(t, coach.Coach{Rules: ruleOrder, Tell: e.tell})
	cachetest.Test(t, e.design)
	e.finish(t)
}
