package main

import (
	"sync"
	"sync/atomic"
	"time"
)

// A reader checks that an entry is live, and then reads its value. In the gap,
// the entry is replaced by one that has already expired.
var staleCheck = race{
	title: "A value is read after its check has gone stale",
	right: "read the live value",

	// Two looks at the entry: the check is of one, and the value of another.
	broken: func(g *gap) (got string) {
		var slot atomic.Pointer[entry]
		slot.Store(&entry{value: "live"})
		if !slot.Load().expired {
			g.let(func() { slot.Store(&entry{"expired", true}) })
			got = slot.Load().value
		}
		return "read the " + got + " value"
	},

	// The lock spans both steps, so the rival waits.
	lock: func(g *gap) (got string) {
		var mu sync.Mutex
		e := entry{value: "live"}
		locked(&mu, func() {
			if !e.expired {
				g.let(func() { locked(&mu, func() { e = entry{"expired", true} }) })
				got = e.value
			}
		})
		return "read the " + got + " value"
	},

	// One look. The rival can replace the entry, but not change it.
	immutable: func(g *gap) (got string) {
		var slot atomic.Pointer[entry]
		slot.Store(&entry{value: "live"})
		if e := slot.Load(); !e.expired {
			g.let(func() { slot.Store(&entry{"expired", true}) })
			got = e.value
		}
		return "read the " + got + " value"
	},

	// Both steps are one message, and the rival's waits in the mailbox. Get is
	// one message too; Do only lets us put a gap in it.
	actor: func(g *gap, c *cache) (got string) {
		must(c.PutTTL(key, "live", time.Hour))
		must(c.Do(func(tx *tx) error {
			if _, live := tx.TTL(key); live {
				g.let(func() { must(c.PutTTL(key, "expired", 0)) })
				got, _ = tx.Get(key)
			}
			return nil
		}))
		return "read the " + got + " value"
	},
}
