package loads

// This is who waits for which load, from a request's claim to its answer.

import (
	"cmp"
	"errors"
	"slices"
)

// Claim gives each key of r a hit, a load to join or a new load. It looks and starts
// in one step, so two callers cannot both start a load of one key.
func (t *Table[K, V]) Claim(r *Request[K, V]) {
	t.answerLeavers()
	if r.Asker == Unknown && r.gaveUp == nil && slices.ContainsFunc(r.Wants, t.misses) {
		r.NeedsAsker = true
		t.answer(r, nil)
		return
	}
	t.claim(r)
}

func (t *Table[K, V]) misses(w Want[K, V]) bool { return t.store.Find(w.Key, w.Hash) == nil }

func (t *Table[K, V]) claim(r *Request[K, V]) {
	asker := t.asker(r)
	if asker != nil && r.gaveUp == nil && t.wouldCloseCircle(r, asker) {
		t.answer(r, ErrCycle)
		return
	}
	if len(r.Wants) > 1 && t.store.Sliding { // readers can see the deadlines move
		t.store.Table().Begin()
		defer t.store.Table().End()
	}
	var load, refresh *Flight[K, V]
	var err error
	for i := range r.Wants {
		w := &r.Wants[i]
		if !w.isOpen() {
			continue
		}
		if t.isDue(w) {
			if t.joinable(w.Key) == nil {
				refresh, _ = t.addLoad(refresh, w)
			}
			t.store.SetRefreshing(w.Key, w.Hash, true)
		}
		w.Value, w.Found = t.store.Get(w.Key, w.Hash)
		switch {
		case w.Found:
		case r.gaveUp != nil:
			err = r.gaveUp
		default:
			l := t.joinable(w.Key)
			if l == nil {
				load, l = t.addLoad(load, w)
			}
			w.join(r, l)
		}
	}
	t.launch(load, r, false)
	t.launch(refresh, r, true)
	if r.open == 0 {
		t.answer(r, err)
	} else if asker != nil {
		asker.waitFor(r)
	}
}

func (t *Table[K, V]) isDue(w *Want[K, V]) bool {
	s := t.store
	if !s.Refreshes() {
		return false
	}
	e := s.Find(w.Key, w.Hash)
	return e != nil && s.RefreshAt(e.Data.Deadline.Get(), e.Data.Metadata) <= s.Now
}

// isOpen reports whether w has neither a value nor a load.
func (w *Want[K, V]) isOpen() bool { return !w.Found && w.load == nil }

func (w *Want[K, V]) join(r *Request[K, V], l *keyLoad[K, V]) {
	w.request, w.load = r, l
	w.prev, w.next = nil, l.waiters
	if w.next != nil {
		w.next.prev = w
	}
	l.waiters = w
	l.flight.waiters++
	r.open++
}

func (w *Want[K, V]) part() {
	if w.next != nil {
		w.next.prev = w.prev
	}
	if w.prev != nil {
		w.prev.next = w.next
	} else {
		w.load.waiters = w.next
	}
	w.load.flight.waiters--
	w.load = nil
}

// asker returns the flight that waits for r's caller, or nil.
func (t *Table[K, V]) asker(r *Request[K, V]) *Flight[K, V] {
	if r.Asker == 0 {
		return nil
	}
	return t.flights[r.Asker]
}

// answerLeavers answers the callers that have stopped waiting, unless they have been.
func (t *Table[K, V]) answerLeavers() {
	if t.leavers.Load() == nil {
		return
	}
	for r := t.leavers.Swap(nil); r != nil; r = r.leaver {
		r.gaveUp = r.leftWith // it may still be in the mailbox
		if r.open > 0 {
			t.answer(r, r.leftWith)
		}
	}
}

// fail answers every waiter of f with err.
func (t *Table[K, V]) fail(f *Flight[K, V], err error) {
	for _, l := range f.loads {
		for l.waiters != nil {
			t.answer(l.waiters.request, err)
		}
	}
}

// maxSpent is how many loads a caller that wants a pin waits for, if the value has each
// time been given up to OnRemove before it could be pinned.
const maxSpent = 3

var errSpent = errors.New("actorcache: the loader keeps returning a value that had already left the cache, " +
	"and so cannot be pinned; it should not Put its own value")

// deliver tells the waiters of f that it has landed.
func (t *Table[K, V]) deliver(f *Flight[K, V]) {
	for _, l := range f.loads {
		var next *Want[K, V]
		for w := l.waiters; w != nil; w = next {
			next = w.next // before w's caller has it back
			r := w.request
			if l.failsToServe(r) {
				w.part()
				r.again = true
				if l.stale && r.Pin {
					r.spent++
				}
			}
			r.open--
			switch {
			case r.open > 0:
			case r.spent == maxSpent:
				t.answer(r, errSpent)
			case r.again:
				r.again = false
				t.claim(r)
			default:
				t.answer(r, nil)
			}
		}
	}
}

// failsToServe reports whether r has to ask again, although l has landed without an error.
func (l *keyLoad[K, V]) failsToServe(r *Request[K, V]) bool {
	f := l.flight
	if l.stale {
		// Only the caller that started a load is known to have come before the value left.
		return f.Refresh || f.starter != r || r.Pin
	}
	// A caller of one key cannot be told that another's bulk loader left it out.
	return !l.found && f.notFound == nil && r.Loader.Many == nil
}

// answer gives r err, or else what its loads have brought.
func (t *Table[K, V]) answer(r *Request[K, V], err error) {
	awaited := r.settled.CompareAndSwap(false, true)
	r.open, r.Err = 0, err
	for i := range r.Wants {
		w := &r.Wants[i]
		l := w.load
		if l == nil {
			if r.Pin && w.Found && err == nil && awaited {
				r.Hold = t.store.Pin(w.Key, w.Hash)
			}
			continue
		}
		w.part()
		switch {
		case err != nil || !awaited:
		case r.Pin && l.hold == nil:
			r.PartialErr = l.partialErrFor(r)
		case r.Pin:
			r.Hold, l.accounted = t.store.PinAgain(l.hold), true
			if l.lostTo != 0 {
				t.store.Adopt(l.hold, l.lostTo)
			}
		default:
			w.Value, w.Found = l.Value, l.found
			l.accounted = true
			r.PartialErr = cmp.Or(r.PartialErr, l.partialErrFor(r))
		}
		t.waiterLeft(l)
	}
	if asker := t.asker(r); asker != nil {
		delete(asker.asks, r)
	}
	r.answered <- struct{}{}
}

// partialErrFor returns the error that r gets beside l's result.
func (l *keyLoad[K, V]) partialErrFor(r *Request[K, V]) error {
	f := l.flight
	if r.Loader.Many == nil && !l.found || r.Loader.Many != nil && f.starter == r {
		return cmp.Or(l.tooHeavy, f.notFound)
	}
	return l.tooHeavy // to a bulk caller, another's ErrNotFound is only a key left out
}

// waiterLeft deals with a load that a waiter has left.
func (t *Table[K, V]) waiterLeft(l *keyLoad[K, V]) {
	f := l.flight
	switch {
	case l.waiters != nil:
	case f.landed:
		t.discardIfUnclaimed(l)
	case f.timedOut || t.closed.Load(): // its context ends anyway
	case f.waiters == 0 && !slices.ContainsFunc(f.loads, t.isRefreshing):
		for _, l := range f.loads {
			t.shut(l)
		}
		f.Cancel()
	case f.Refresh:
		t.shut(l) // the flight goes on, for other keys
	}
}

// isRefreshing reports whether the cache itself still waits for l.
func (t *Table[K, V]) isRefreshing(l *keyLoad[K, V]) bool {
	return l.flight.Refresh && l.joinable && t.store.Find(l.Key, l.Hash) != nil
}
