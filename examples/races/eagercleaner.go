package main

import (
	"sync"
	"sync/atomic"
)

// A cleaner sees that an entry has expired, and then deletes its key. In the
// gap, a fresh value is put under that key.
var eagerCleaner = race{
	title: "A cleaner deletes a fresh put",
	right: fate(true),

	// It deletes whatever is there now.
	broken: func(g *gap) string {
		var slot atomic.Pointer[entry]
		slot.Store(&entry{expired: true})
		if slot.Load().expired {
			g.let(func() { slot.Store(&entry{value: "fresh"}) })
			slot.Store(nil)
		}
		return fate(slot.Load() != nil)
	},

	// The put waits until the delete is done.
	lock: func(g *gap) string {
		var mu sync.Mutex
		e := &entry{expired: true}
		locked(&mu, func() {
			if e.expired {
				g.let(func() { locked(&mu, func() { e = &entry{value: "fresh"} }) })
				e = nil
			}
		})
		g.settle()
		return fate(e != nil)
	},

	// It deletes only if the entry is still the one that it saw.
	immutable: func(g *gap) string {
		var slot atomic.Pointer[entry]
		slot.Store(&entry{expired: true})
		if e := slot.Load(); e.expired {
			g.let(func() { slot.Store(&entry{value: "fresh"}) })
			slot.CompareAndSwap(e, nil)
		}
		return fate(slot.Load() != nil)
	},

	// The cleaner is the owner, and serves the put only when it has finished.
	actor: func(g *gap, c *cache) string {
		must(c.PutTTL(key, "old", 0))
		must(c.Do(func(tx *tx) error {
			if _, live := tx.TTL(key); !live {
				g.let(func() { must(c.Put(key, "fresh")) })
				tx.Remove(key)
			}
			return nil
		}))
		g.settle()
		_, kept := c.Get(key)
		return fate(kept)
	},
}

func fate(kept bool) string {
	if kept {
		return "the fresh value is kept"
	}
	return "the fresh value is gone"
}
