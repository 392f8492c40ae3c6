// Package puzzles holds caches with one fault each, for the course in ../README.md. This file has none.
package puzzles

import "time"

type entry struct {
	value    string
	deadline time.Time
}

func newEntry(value string, ttl time.Duration) entry { return entry{value, time.Now().Add(ttl)} }

// live is false for the zero entry, and so for a key that is not in its map.
func (e entry) live() bool { return time.Now().Before(e.deadline) }
