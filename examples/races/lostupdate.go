package main

import (
	"sync"
	"sync/atomic"
)

// A caller reads a tally, and then writes it back with one more mark. In the
// gap, another caller does the same.
var lostUpdate = race{
	title: "Two read-modify-writes lose one",
	right: "the tally is II",

	// The write is built on a read that is out of date.
	broken: func(g *gap) string {
		var slot atomic.Pointer[entry]
		slot.Store(&entry{})
		mark := func(between func()) {
			old := slot.Load()
			between()
			slot.Store(&entry{value: old.value + "I"})
		}
		mark(func() { g.let(func() { mark(func() {}) }) })
		return "the tally is " + slot.Load().value
	},

	// The rival cannot read until the write is done.
	lock: func(g *gap) string {
		var mu sync.Mutex
		var tally string
		locked(&mu, func() {
			old := tally
			g.let(func() { locked(&mu, func() { tally += "I" }) })
			tally = old + "I"
		})
		g.settle()
		return "the tally is " + tally
	},

	// The write fails if the entry is no longer the one that was read, and the
	// caller starts again.
	immutable: func(g *gap) string {
		var slot atomic.Pointer[entry]
		slot.Store(&entry{})
		mark := func(between func()) {
			for done := false; !done; {
				old := slot.Load()
				between()
				done = slot.CompareAndSwap(old, &entry{value: old.value + "I"})
			}
		}
		mark(sync.OnceFunc(func() { g.let(func() { mark(func() {}) }) }))
		return "the tally is " + slot.Load().value
	},

	// Update sends the whole read-modify-write as one message. A Get and then a
	// Put would be two, and would lose a mark just as the first version does.
	actor: func(g *gap, c *cache) string {
		mark := func(between func()) {
			_, err := c.Update(key, func(old string, _ bool) (string, error) {
				between()
				return old + "I", nil
			})
			must(err)
		}
		mark(func() { g.let(func() { mark(func() {}) }) })
		g.settle()
		tally, _ := c.Get(key)
		return "the tally is " + tally
	},
}
