// Package course says which of cachetest's rules each step of the exercises has to keep.
package course

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/actorcache/actorcache/cachetest"
)

// A Step is what a cache has to do, beyond the steps before it.
type Step struct {
	Rules  []string
	Method string        // that it has to have from here on
	Sweep  time.Duration // from here on
}

// A Track is the steps of one cache. TestStep1 checks the first.
type Track []Step

var closing = Step{Rules: []string{"Goroutines", "AfterClose", "DuringClose"}, Method: "Close()"}

// The tracks.
var (
	Lock = Track{
		{Rules: []string{"Values", "Concurrency", "Visibility"}},
		{Rules: []string{"Expiry"}},
		{Rules: []string{"Rewrites", "Cleaner", "Reader", "Sweep", "Idle"}, Sweep: time.Minute},
		closing,
		{Rules: []string{"Capacity", "LRU"}},
		{Rules: []string{"SharedLoad", "SlowLoad", "FailedLoad", "StaleLoad"}, Method: "GetOrLoad(key string, load func() (string, error)) (string, error)"},
	}
	Owner = Track{
		{Rules: []string{"Values"}},
		{Rules: []string{"Concurrency", "Visibility"}},
		{Rules: []string{"Expiry", "Rewrites"}, Method: "PutTTL(key, value string, ttl time.Duration)"},
		{Rules: []string{"Cleaner", "Reader", "Sweep"}, Sweep: time.Second},
		{Rules: []string{"Idle"}, Sweep: time.Nanosecond},
		closing,
	}
)

// Main is a TestMain that stops at the first broken rule, and has each step skip the rules of later ones.
func (track Track) Main(m *testing.M) {
	flag.Parse()
	var skips []string
	if own := flag.Lookup("test.skip").Value.String(); own != "" {
		skips = append(skips, own)
	}
	for i := range track {
		for _, later := range track[i+1:] {
			for _, rule := range later.Rules {
				skips = append(skips, fmt.Sprintf("^TestStep%d$/^%s$", i+1, rule))
			}
		}
	}
	for name, value := range map[string]string{"test.skip": strings.Join(skips, "|"), "test.failfast": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// A Cache has the methods that every exercise starts with.
type Cache interface {
	Get(key string) (string, bool)
	Put(key, value string)
	Remove(key string)
}

// Design returns the design of a cache, with whichever other methods that has by now.
func Design[C Cache](newCache func(capacity int, ttl time.Duration) C) cachetest.Design {
	return cachetest.Design{New: func(capacity int, ttl time.Duration) cachetest.Cache { return calls(newCache(capacity, ttl)) }}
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

// Check checks a step, and those before it.
func Check[C Cache](t *testing.T, track Track, step int, newCache func(int, time.Duration) C) {
	t.Helper()
	var none C // its methods are only looked for
	d, has := Design(newCache), calls(none)
	for _, s := range track[:step] {
		name, _, _ := strings.Cut(s.Method, "(")
		if map[string]bool{"PutTTL": has.PutTTL == nil, "GetOrLoad": has.GetOrLoad == nil, "Close": has.Close == nil}[name] {
			t.Fatalf("This step needs a method:\n\tfunc (c *Cache) %s", s.Method)
		}
		if s.Sweep > 0 {
			d.Sweep = s.Sweep
		}
		d.LRU = d.LRU || slices.Contains(s.Rules, "LRU")
	}
	cachetest.Test(t, d)
}
