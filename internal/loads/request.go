package loads

// Runs on callers, except for Stall's Begin and End.

import (
	"context"
	"sync/atomic"

	"github.com/actorcache/actorcache/internal/store"
)

// Unknown is the Asker of a request whose caller has not looked.
const Unknown = ^FlightID(0)

// A Request is one caller's wish for some keys. It is the owner's from its claim
// until its answer.
type Request[K comparable, V any] struct {
	Context context.Context
	Loader  Loader[K, V]
	Wants   []Want[K, V] // without repeats
	// Asker is the flight that waits for the caller, or 0. That is slow to find out,
	// and no hit needs it. So a request may say Unknown, and if it then misses, is
	// answered with NeedsAsker and nothing else.
	Asker FlightID

	Pin bool // it wants one key, and a pin on the value

	// The answer, beside what is in Wants.
	Hold       *store.Hold[K, V] // the pin, if it has got one
	NeedsAsker bool
	Err        error // why there are no values
	PartialErr error // what goes beside the values

	Claim    func(*store.Store[K, V]) // is Table.Claim
	answered chan struct{}            // has room for one
	// settled is set by whoever is first: the owner, to answer, or the caller, to
	// go without an answer. So the owner knows whether its values have arrived.
	settled atomic.Bool

	// The caller sets these before the owner sees the request, or sees it as a leaver.
	labels   []string // the profiler's
	gaveUp   error    // the context has ended, so it takes only hits
	leftWith error
	leaver   *Request[K, V] // the next in Table.leavers

	open  int  // wants whose loads have not landed
	again bool // a want has come away empty, and is to be claimed once more
	spent int  // loads that have brought it a value which had left
	only  [1]Want[K, V]
}

// A Want is one key of a request, and the answer.
type Want[K comparable, V any] struct {
	Key   K
	Hash  uint32
	Found bool
	Value V

	// While it waits, it is in its load's list.
	request    *Request[K, V]
	load       *keyLoad[K, V]
	prev, next *Want[K, V]
}

// NewRequest returns an empty request.
func (t *Table[K, V]) NewRequest() *Request[K, V] {
	r := &Request[K, V]{answered: make(chan struct{}, 1)}
	r.Claim = func(*store.Store[K, V]) { t.Claim(r) }
	return r
}

// WantOne makes r a request for one key, without allocating.
func (r *Request[K, V]) WantOne(key K, hash uint32) {
	r.only[0] = Want[K, V]{Key: key, Hash: hash}
	r.Wants = r.only[:]
}

// Ready comes before each sending of r.
func (r *Request[K, V]) Ready(ctx context.Context, asker FlightID) {
	r.Context, r.Asker, r.gaveUp = ctx, asker, ctx.Err()
	r.labels = profileLabels(ctx, r.labels)
	if r.NeedsAsker {
		r.NeedsAsker = false
		r.settled.Store(false)
	}
}

// Reset empties a request that has had its answer. It reports false if the owner may
// still hold it, so that it cannot be used again.
func (r *Request[K, V]) Reset() bool {
	if r.leftWith != nil {
		return false
	}
	*r = Request[K, V]{Claim: r.Claim, answered: r.answered, labels: r.labels}
	return true
}

// Await waits for the answer to a request that has been sent, and returns its Err,
// or that of the context. wake must make the owner call Tidy, without waiting.
//
// Even when its context has ended, a caller lets the owner answer: that takes
// microseconds, and may bring a hit. Only behind a Stall does it go without.
func (t *Table[K, V]) Await(r *Request[K, V], wake func()) error {
	ctx := r.Context
	if r.awaitUntil(ctx.Done()) {
		return r.Err
	}
	t.leave(r, ctx.Err())
	wake()
	if !r.awaitUntil(t.Stall.begun()) {
		if r.settled.CompareAndSwap(false, true) {
			return ctx.Err()
		}
		<-r.answered
	}
	if r.NeedsAsker {
		return ctx.Err()
	}
	return r.Err
}

func (r *Request[K, V]) awaitUntil(done <-chan struct{}) (answered bool) {
	if done == nil {
		<-r.answered // it is quicker than a select
		return true
	}
	select {
	case <-r.answered:
		return true
	case <-done:
		return false
	}
}

// leave tells the owner that r's caller has stopped waiting. It is no message,
// because the mailbox may be full.
func (t *Table[K, V]) leave(r *Request[K, V], err error) {
	r.leftWith = err
	for {
		r.leaver = t.leavers.Load()
		if t.leavers.CompareAndSwap(r.leaver, r) { // it fails only if another has succeeded
			break
		}
	}
	if t.closed.Load() {
		t.leavers.Store(nil) // Close answers every request, and nobody is left to empty this
	}
}

// A Stall is the owner's being at work that may take long: a user's function, or a
// pass over many entries. The zero value is no stall.
type Stall struct {
	on     atomic.Bool
	signal atomic.Pointer[chan struct{}] // for Begin to close; nil if nobody has asked
}

// Begin starts a stall.
func (s *Stall) Begin() {
	s.on.Store(true)
	if signal := s.signal.Load(); signal != nil {
		s.signal.Store(nil)
		close(*signal)
	}
}

// End ends it.
func (s *Stall) End() { s.on.Store(false) }

// begun returns a channel that is closed if there is a stall, or once there is one.
func (s *Stall) begun() <-chan struct{} {
	signal := s.signal.Load()
	for signal == nil {
		made := make(chan struct{})
		s.signal.CompareAndSwap(nil, &made)
		signal = s.signal.Load()
	}
	if !s.on.Load() {
		return *signal
	}
	closed := make(chan struct{})
	close(closed)
	return closed
}
