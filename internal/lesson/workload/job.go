package workload

import "sync/atomic"

// A Cache is the calls that a Job needs.
type Cache struct {
	Has   func(key string) bool // is Get
	Put   func(key string)
	Drain func() // as in Target
}

// A Job is a script, and the cache that it is played on.
type Job struct {
	Name     string
	Capacity int
	Held     []string // the keys that the cache starts with
	Script   *Script
	Misses   bool // not all keys fit, and a Get that misses is followed by a Put
}

// Fill returns once c holds the keys that it starts with.
func (j Job) Fill(c Cache) {
	for _, key := range j.Held {
		c.Put(key)
	}
	c.Drain()
}

// Target returns what the script is to be played on.
func (j Job) Target(c Cache) Target { return j.Counting(c, nil) }

// Counting is Target, and counts the misses that lead to a Put. That makes the goroutines
// share a cache line, so take no time from it.
func (j Job) Counting(c Cache, misses *atomic.Int64) Target {
	return Target{Put: c.Put, Drain: c.Drain, Get: func(key string) {
		if !c.Has(key) && j.Misses {
			c.Put(key)
			if misses != nil {
				misses.Add(1)
			}
		}
	}}
}
