// Package misuse names a call that would wait for itself, in place of a hang, and
// catches the panics of users' functions.
//
// The Run methods run on the goroutine that calls such a function: the owner's, a
// loader's, or that of OnRemove. The rest runs on callers.
package misuse

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/store"
)

// What a caller panics with.
const (
	calledInTx = "actorcache: the cache was called from inside its own transaction (Do or Update), " +
		"and would deadlock waiting for it; use the Tx, or make the call afterwards"
	closedFromWithin = `actorcache: Close waits for the transaction, loader or OnRemove that called it, and would deadlock; use "go c.Close()"`
	outOfBubble      = "actorcache: a cache made inside a testing/synctest bubble was used outside it"
)

// A Job is one of a cache's calls of a user's function. Loads are numbered from 1.
type Job uintptr

const (
	txJob       = ^Job(0)
	callbackJob = txJob - 1
)

var cacheCount atomic.Uintptr

// A Guard tells a call that can never be served from one that only has to wait.
type Guard struct {
	cache   uintptr
	clock   store.Clock
	bubbled bool
	inTx    atomic.Bool // the owner is running a user's function
}

// NewGuard returns a guard for a cache that is being made on this goroutine.
func NewGuard(clock store.Clock) *Guard {
	return &Guard{cache: cacheCount.Add(1), clock: clock, bubbled: inBubble()}
}

// inBubble reports whether time is faked, in which case it has no monotonic part.
func inBubble() bool {
	now := time.Now()
	return now == now.Round(0) //nolint:staticcheck // Equal ignores that part
}

// Bubbled reports whether the cache was made in a testing/synctest bubble.
func (g *Guard) Bubbled() bool { return g.bubbled }

// Check comes before a caller sends a message. It costs one atomic load, unless a
// transaction is running.
func (g *Guard) Check() {
	if g.bubbled || g.inTx.Load() {
		g.checkSuspect()
	}
}

func (g *Guard) checkSuspect() {
	if g.bubbled {
		g.CheckBubble()
	}
	if g.InOwnTx() {
		panic(calledInTx)
	}
}

// InOwnTx reports whether the caller is in a transaction that holds the owner up.
func (g *Guard) InOwnTx() bool {
	return g.inTx.Load() && slices.Contains(tags(), tag{g.cache, txJob})
}

// CheckBubble comes before a caller shares a channel or a function with the
// owner. The runtime ends the process if a channel leaves its bubble.
func (g *Guard) CheckBubble() {
	if !g.bubbled {
		g.clock.Now() // it panics in a bubble
	} else if !inBubble() {
		panic(outOfBubble)
	}
}

// CheckClose comes before Close, which waits for all of the user's functions.
func (g *Guard) CheckClose() {
	if slices.ContainsFunc(tags(), func(t tag) bool { return t.cache == g.cache }) {
		panic(closedFromWithin)
	}
}

// A Caller is the user's functions that a transaction was started from. They all
// wait for it, so it must wait for none of them.
type Caller struct{ tags []tag }

// CheckTx is Check and CheckBubble for the start of a transaction.
func (g *Guard) CheckTx() Caller {
	g.CheckBubble()
	caller := Caller{tags()}
	if slices.Contains(caller.tags, tag{g.cache, txJob}) {
		panic(calledInTx)
	}
	return caller
}

// RunTx runs a transaction's function, and returns its panic or nil.
func (g *Guard) RunTx(caller Caller, f func()) *Panic {
	g.inTx.Store(true)
	defer g.inTx.Store(false)
	return catch(tag{g.cache, txJob}, func() { runAll(caller.tags, f) })
}

func runAll(tags []tag, f func()) {
	if len(tags) == 0 {
		f()
		return
	}
	run(tags[0], func() { runAll(tags[1:], f) })
}

// RunLoader runs a loader, and returns its panic or nil.
func (g *Guard) RunLoader(job Job, f func()) *Panic { return catch(tag{g.cache, job}, f) }

// RunCallback runs OnRemove, and returns its panic or nil.
func (g *Guard) RunCallback(f func()) *Panic { return catch(tag{g.cache, callbackJob}, f) }
