// Package misuse names a call that would wait for itself, in place of a hang, and
// catches the panics of users' functions.
//
// The Run methods run on the goroutine that calls such a function: the owner's, a
// loader's, or that of OnRemove. The rest runs on callers.
package misuse

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/store"
)

// What a caller panics with.
const (
	calledInTx = "actorcache: the cache was called from inside its own transaction (Do or Update), " +
		"and would deadlock waiting for it; use the Tx, or make the call afterwards"
	closedFromWithin = `actorcache: %s waits for the transaction, loader or OnRemove that called it, and would deadlock; use "go c.%s"`
	waitInCallback   = "actorcache: WaitRemovals was called from OnRemove, and would deadlock waiting for it"
	outOfBubble      = "actorcache: a cache made inside a testing/synctest bubble was used outside it"
)

// A job is one of a cache's calls of a user's function.
type job uint64

const (
	txJob job = iota + 1
	callbackJob
	// Load n is callbackJob+n.
)

var cacheCount atomic.Uint64

// A Guard tells a call that can never be served from one that only has to wait. It reads
// the caller's stack only while its own cache is running a user's function.
type Guard struct {
	cache   uint64
	clock   store.Clock
	bubbled bool
	inTx    atomic.Bool // the owner is running a user's function
	_       [64]byte    // every call reads the above, and every load writes the rest
	loaders atomic.Int64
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
	g.checkTx()
}

// A Caller is what a check has found out, so that nobody reads the same stack again.
type Caller struct {
	job   job
	known bool
}

// CheckTask is Check for a caller that will share a channel or a function with the owner.
func (g *Guard) CheckTask() Caller {
	g.CheckBubble()
	return g.checkTx()
}

func (g *Guard) checkTx() (c Caller) {
	if g.inTx.Load() {
		if c = (Caller{waitingJob(g.cache), true}); c.job == txJob {
			panic(calledInTx)
		}
	}
	return c
}

// InOwnTx reports whether the caller is in a transaction that holds the owner up.
func (g *Guard) InOwnTx() bool { return g.inTx.Load() && waitingJob(g.cache) == txJob }

// CheckBubble comes before a caller shares a channel or a function with the
// owner. The runtime ends the process if a channel leaves its bubble.
func (g *Guard) CheckBubble() {
	if !g.bubbled {
		g.clock.Now() // it panics in a bubble
	} else if !inBubble() {
		panic(outOfBubble)
	}
}

// CheckClose comes before a call that waits for all of the user's functions, such as "Close()".
func (g *Guard) CheckClose(call string) {
	if waitingJob(g.cache) != 0 {
		method, _, _ := strings.Cut(call, "(")
		panic(fmt.Sprintf(closedFromWithin, method, call))
	}
}

// CheckWaitRemovals is CheckTask for a caller that will wait for OnRemove too.
func (g *Guard) CheckWaitRemovals() {
	g.CheckBubble()
	switch waitingJob(g.cache) {
	case txJob:
		panic(calledInTx)
	case callbackJob:
		panic(waitInCallback)
	}
}

// RunLoader runs a load's loader, and sets err to its result, its panic or ErrGoexit.
// Loads are numbered from 1.
func (g *Guard) RunLoader(ctx context.Context, load uint64, err *error, f func() error) {
	g.loaders.Add(1)
	defer g.loaders.Add(-1)
	*err = ErrGoexit // unless f returns or panics
	if p := catch(tag{g.cache, callbackJob + job(load)}, func() { *err = f() }); p != nil {
		*err = p
		logLoaderPanic(ctx, p) // a refresh has no caller to tell
	}
}

// logLoaderPanic stays out of RunLoader's frame. A short loader then fits the stack that a
// goroutine starts with, and growing that would make a miss take a quarter longer.
//
//go:noinline
func logLoaderPanic(ctx context.Context, p *Panic) {
	slog.ErrorContext(ctx, "actorcache: a loader panicked", "panic", p.Value, "stack", string(p.Stack))
}

// Loading reports false if the caller cannot be part of a load, because no loader is running.
func (g *Guard) Loading() bool { return g.loaders.Load() > 0 }

// RunCallback runs OnRemove, and returns its panic or nil.
func (g *Guard) RunCallback(f func()) *Panic { return catch(tag{g.cache, callbackJob}, f) }
