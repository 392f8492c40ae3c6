package main

import (
	"sync"
	"sync/atomic"
	"time"
)

// A writer renews an expired entry: it sets the deadline, and then the value. In
// the gap, a reader looks.
var halfWritten = race{
	title: "An entry is read half written",
	right: sighting(""),

	// The new deadline brings the old value back to life.
	broken: func(g *gap) string {
		var value atomic.Value
		var expired atomic.Bool
		value.Store("old")
		expired.Store(true)

		var seen string
		expired.Store(false)
		g.let(func() {
			if !expired.Load() {
				seen = value.Load().(string)
			}
		})
		value.Store("new")
		return sighting(seen)
	},

	// The reader waits until both fields are written.
	lock: func(g *gap) string {
		var mu sync.Mutex
		var seen entry
		e := entry{"old", true}
		locked(&mu, func() {
			e.expired = false
			g.let(func() { locked(&mu, func() { seen = e }) })
			e.value = "new"
		})
		g.settle()
		return sighting(seen.ifLive())
	},

	// The writer fills in a private copy, and publishes it whole.
	immutable: func(g *gap) string {
		var slot atomic.Pointer[entry]
		var seen entry
		slot.Store(&entry{"old", true})
		next := *slot.Load()
		next.expired = false
		g.let(func() { seen = *slot.Load() })
		next.value = "new"
		slot.Store(&next)
		return sighting(seen.ifLive())
	},

	// Only the owner reads entries, and it does not read in the middle of a write.
	actor: func(g *gap, c *cache) string {
		var seen string
		must(c.Do(func(tx *tx) error {
			must(tx.PutTTL(key, "old", time.Hour))
			g.let(func() { seen, _ = c.Get(key) })
			return tx.PutTTL(key, "new", time.Hour)
		}))
		g.settle()
		return sighting(seen)
	},
}

func (e entry) ifLive() string {
	if e.expired {
		return ""
	}
	return e.value
}

// sighting judges a read. A miss and the new value are both right.
func sighting(value string) string {
	if value == "old" {
		return "the old value came back"
	}
	return "the old value stayed dead"
}
