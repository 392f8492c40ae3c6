// Package direct lets callers read a store without asking its owner, and return
// from a Put as soon as it is in the mailbox.
//
// The order of the mailbox is still the order of all writes. Three rules keep a
// reader from seeing any other:
//
//  1. A write is announced before it is sent, and withdrawn once it is served. A write
//     to one key names the key, and a Put also shows its value; see queued.go.
//  2. A Put returns early only if readers know of all that the messages before it do.
//     So it waits behind a write to many keys, and where an eviction must show at once.
//  3. A reader that is unsure sends a message, as it would by default.
//
// Callers run all of this. The owner runs UnseenUntil, Served and CatchUp.
package direct

import (
	"sync/atomic"
	"time"

	"github.com/actorcache/actorcache/internal/store"
	"github.com/actorcache/actorcache/internal/store/table"
)

// A View is what the callers of one cache can see of its store.
type View[K comparable, V any] struct {
	lifetimes     store.Lifetimes
	clock         store.Clock
	table         *table.Table[K, store.Content[V]]
	queued        queuedWrites[K, V]
	asyncEviction bool
	inOwnTx       func() bool

	evictingSeveral func() bool

	counters counters

	_          [64]byte
	wideWrites atomic.Int64 // announced writes that may change any key
	growth     growth
}

// New returns a view of a Shared store, for which about queued writes may wait. inOwnTx
// reports whether the calling goroutine is in a transaction that holds the owner up.
func New[K comparable, V any](s *store.Store[K, V], clock store.Clock, queued int, asyncEviction bool, inOwnTx func() bool) *View[K, V] {
	v := &View[K, V]{
		lifetimes: s.Lifetimes, clock: clock, table: s.Table(), queued: newQueuedWrites[K, V](queued),
		asyncEviction: asyncEviction, inOwnTx: inOwnTx, evictingSeveral: s.EvictingSeveral,
	}
	v.growth.setRoom(s.Room())
	return v
}

// A Read says what a lookup is for.
type Read uint8

// The reads. The last two are the first half of a call that goes on to the owner
// unless it hits, so they leave a miss for the owner to count.
const (
	Peek      Read = iota // changes nothing, and finds no entry that a Put has evicted
	Get                   // counts, and is a use of the entry
	GetOrPut              // is Get, but like Peek finds no victim
	GetOrLoad             // is Get, but unsure of an entry whose refresh has to be started
)

// Find returns key's live entry, or nil. It reports false if only the owner can tell.
func (v *View[K, V]) Find(key K, hash uint32, read Read) (e *store.Entry[K, V], sure bool) {
	// This comes first. By the end of the lookup, the eviction may be over.
	mayBeVictim := (read == Peek || read == GetOrPut) && v.mayHoldVictim()
	e, sure = v.latest(key, hash)
	if sure && e != nil && mayBeVictim {
		sure = false
	} else if sure && e != nil {
		goodUntil := e.Data.Deadline.Get()
		if read == GetOrLoad {
			goodUntil = min(goodUntil, v.lifetimes.NextRefresh(goodUntil, e.Data.Metadata))
		}
		// An entry that looks expired is not a miss yet: a transaction that began
		// before its deadline may be about to renew it.
		if goodUntil != store.Never {
			now := v.clock.Now()
			sure = now < goodUntil
			if sure && v.lifetimes.Sliding && read != Peek {
				sure = e.Data.Deadline.Slide(v.lifetimes.DeadlineFrom(now, e.Data.Metadata))
			}
		}
	}
	if !sure {
		if !v.inOwnTx() {
			return nil, false
		}
		e = v.findInOwnTx(key, hash, v.clock.Now(), mayBeVictim)
		if e == nil && read == GetOrPut { // a miss would have to ask the owner, so a queued Put counts
			e = v.findInOwnTx(key, hash, v.clock.Now(), false)
		}
	}
	switch {
	case e != nil && read != Peek:
		e.Mark(store.Used)
		v.counters.inc(hit)
	case e == nil && read == Get:
		v.counters.inc(miss)
	}
	return e, true
}

// TTL is Find for the time that key has left, which is zero if it has no live entry.
func (v *View[K, V]) TTL(key K, hash uint32) (ttl time.Duration, sure bool) {
	mayBeVictim := v.mayHoldVictim()
	e, sure := v.latest(key, hash)
	if sure && e == nil {
		return 0, true
	}
	if sure && !mayBeVictim {
		ttl = v.lifetimes.Left(v.clock.Now(), e.Data.Deadline.Get(), e.Data.Metadata)
		if ttl > 0 {
			return ttl, true
		}
	}
	if !v.inOwnTx() {
		return 0, false
	}
	now := v.clock.Now()
	e = v.findInOwnTx(key, hash, now, mayBeVictim)
	if e == nil {
		return 0, true
	}
	return v.lifetimes.Left(now, e.Data.Deadline.Get(), e.Data.Metadata), true
}

// mayHoldVictim reports false if no caller can know of a write that has yet to evict. One would if
// its Put had returned, or if it had missed the first of several entries that one write evicts.
func (v *View[K, V]) mayHoldVictim() bool {
	if !v.asyncEviction || v.growth.writes.Load() == 0 {
		return false
	}
	if v.growth.evictionPending() || v.evictingSeveral() {
		return true
	}
	v.growth.notePeek(&v.clock)
	return v.growth.evictionPending() // a Put may have come, and kept it from being noted
}

// latest returns the entry of the last write to key, live or not.
func (v *View[K, V]) latest(key K, hash uint32) (e *store.Entry[K, V], sure bool) {
	e, sure = v.queued.find(key, hash)
	if e != nil || !sure {
		return e, sure && !v.table.Closed()
	}
	return v.table.Read(key, hash)
}

// findInOwnTx is for a reader that cannot ask the owner, who is waiting for it. Nor
// need it, since the store stands still. So a read from inside a transaction gets an
// answer every time, and not only when the cache is idle. The store alone is within its bounds.
func (v *View[K, V]) findInOwnTx(key K, hash uint32, now store.Instant, storeAlone bool) *store.Entry[K, V] {
	e, _ := v.queued.find(key, hash)
	if e == nil || storeAlone {
		e = v.table.Find(key, hash)
	}
	if e == nil || e.Data.Deadline.Get() <= now {
		return nil
	}
	return e
}

// A Notice is what readers have been told of a write. Zero is nothing.
type Notice uint8

const (
	wide Notice = iota + 1
	overflowed
	firstSlot // and those after it

	ofPut Notice = 0x80 // beside overflowed or a slot
)

// AnnouncePut tells readers of a Put of e.
func (v *View[K, V]) AnnouncePut(e *store.Entry[K, V]) Notice {
	v.count(e, onePut, weightOf(e))
	return v.queued.add(e) | ofPut
}

// AnnounceKey tells readers of any other write to e's key. e is never marked as
// sent, so it only makes them unsure.
func (v *View[K, V]) AnnounceKey(e *store.Entry[K, V]) Notice {
	if !v.asyncEviction {
		return v.AnnounceWide() // it may evict any key, and that must show at once
	}
	v.count(e, oneOther, 0)
	return v.queued.add(e)
}

func (v *View[K, V]) count(e *store.Entry[K, V], one, weight uint64) {
	if v.growth.add(one, weight) {
		if held, _ := v.table.Read(e.Key, e.Hash()); held == nil {
			v.growth.writes.Or(mayAdd)
		}
	}
}

// AnnounceWide tells readers of a write that may change any key.
func (v *View[K, V]) AnnounceWide() Notice {
	v.wideWrites.Add(1)
	return wide
}

// Sent notes that the Put of e is in the mailbox, and reports whether it may return.
// If not, it must wait until it is served.
//
// This is asked after the send. Before it, a transaction could still get in ahead,
// and the caller's next Get would miss one that had not seen this Put.
func (v *View[K, V]) Sent(e *store.Entry[K, V]) bool {
	if v.wideWrites.Load() != 0 || !v.asyncEviction && v.growth.evictionPending() {
		return false
	}
	e.Mark(sent)
	return true
}

// IsAloneAndWithinBounds is for the sender of a write to one key that adds nothing. It reports
// true if that cannot evict: no other write is queued, and the store is within its bounds.
func (v *View[K, V]) IsAloneAndWithinBounds() bool {
	g := &v.growth
	writes := g.writes.Load() &^ mayAdd
	return (writes == 0 || writes == oneOther) && v.wideWrites.Load() == 0 && g.entryRoom.Load() >= 0 && g.weightRoom.Load() >= 0
}

// Served takes a notice back, now that s shows what the write did. Without a notice it
// does nothing, and v may be nil.
func (v *View[K, V]) Served(e *store.Entry[K, V], n Notice, s *store.Store[K, V]) {
	if n != 0 {
		v.served(e, n, s)
	}
}

func (v *View[K, V]) served(e *store.Entry[K, V], n Notice, s *store.Store[K, V]) {
	if n&ofPut != 0 {
		v.queued.remove(e, n&^ofPut)
		v.growth.servedPuts++
		v.growth.servedWeight += weightOf(e)
		return
	}
	if n == wide && v.growth.writes.Load() != 0 {
		v.growth.writes.Or(mayAdd) // it may have taken the key of an overwrite behind it
	}
	v.growth.setRoom(s.Room())
	v.Withdraw(e, n)
}

// CatchUp stops counting the Puts that have been served. The owner calls it before it may
// wait or take long. Doing this for each Put would have it fight the callers for a cache line. v may be nil.
func (v *View[K, V]) CatchUp(s *store.Store[K, V]) {
	if v != nil && v.growth.servedPuts > 0 {
		g := &v.growth
		g.setRoom(s.Room())
		g.remove(g.servedPuts*onePut, g.servedWeight)
		g.servedPuts, g.servedWeight = 0, 0
	}
}

// Withdraw takes back the notice of a write that was never sent.
func (v *View[K, V]) Withdraw(e *store.Entry[K, V], n Notice) {
	switch {
	case n == wide:
		v.wideWrites.Add(-1)
	case n&ofPut != 0:
		v.queued.remove(e, n&^ofPut)
		v.growth.remove(onePut, weightOf(e))
	default:
		v.queued.remove(e, n)
		v.growth.remove(oneOther, 0)
	}
}

// Counts returns the hits and misses that the store has not seen.
func (v *View[K, V]) Counts() (hits, misses uint64) { return v.counters.sum(hit), v.counters.sum(miss) }

// Close makes every later reader unsure.
func (v *View[K, V]) Close() { v.table.Close() }
