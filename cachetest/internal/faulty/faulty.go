// Package faulty holds four sound caches, each with switches that make it faulty. They are
// what cachetest is tested on: it must pass each as it is, and fail it with any one switch on.
package faulty

import "time"

// A Fault is one small change to a sound cache. The zero value is none.
type Fault string

type entry struct {
	value    string
	deadline time.Time
}

func (e entry) live() bool { return time.Now().Before(e.deadline) }
