package misuse

// A transaction runs on the owner, but whatever waits for its caller waits for it too.
// That may be a transaction or a loader of another cache. Only the caller's own stack can
// tell, and reading that for every transaction would be slow. So the caller is asked,
// when the transaction calls a cache that has to know.

import "sync/atomic"

// A Tx is one call of a transaction's function, as the guard sees it.
type Tx struct {
	cache    uint64
	caller   Waker
	question *question // the caller's to answer, once it is woken
}

// A Waker is the caller of a transaction, who is waiting for its end.
type Waker interface {
	// Wake makes it call Tx.Answer.
	Wake()
}

// A question is which of a cache's jobs waits for the one who is asked.
type question struct {
	cache  uint64
	answer chan job
}

// RunTx runs a transaction's function, and returns its panic or nil.
func (g *Guard) RunTx(tx *Tx, caller Waker, f func()) *Panic {
	tx.cache, tx.caller = g.cache, caller
	defer list(tx).tx.Store(nil)
	g.inTx.Store(true)
	defer g.inTx.Store(false)
	return catch(tag{g.cache, txJob}, f)
}

// Answer is for a caller that has been woken. It reports true if that was only for a
// question, so that the transaction is still running.
func (tx *Tx) Answer() bool {
	q := tx.question
	if q == nil {
		return false
	}
	tx.question = nil
	q.answer <- waitingJob(q.cache)
	return true
}

// waitingJob returns the job of a cache that waits for the calling goroutine, or 0.
func waitingJob(cache uint64) job {
	switch t := ownTag(); {
	case t.cache == cache:
		return t.job
	case t.job == txJob:
		tx, q := runningTx(t.cache), &question{cache, make(chan job)}
		tx.question = q
		tx.caller.Wake()
		return <-q.answer
	}
	return 0
}

// running lists the transactions in progress, by the number of their cache, since a tag
// can hold no pointer. A row grows to the most that have run at once.
var running [64]seat

type seat struct {
	tx   atomic.Pointer[Tx]
	next atomic.Pointer[seat]
	_    [112]byte // busy caches share no cache line
}

// list gives tx the first free seat of its row.
func list(tx *Tx) *seat {
	s := &running[tx.cache%uint64(len(running))]
	for ; !s.tx.CompareAndSwap(nil, tx); s = s.next.Load() {
		if s.next.Load() == nil {
			s.next.CompareAndSwap(nil, new(seat))
		}
	}
	return s
}

// runningTx returns the transaction of a cache that is in one.
func runningTx(cache uint64) *Tx {
	for s := &running[cache%uint64(len(running))]; ; s = s.next.Load() {
		if tx := s.tx.Load(); tx != nil && tx.cache == cache {
			return tx
		}
	}
}
