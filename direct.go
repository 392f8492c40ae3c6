package actorcache

// Runs on callers.
//
// This is what Options.DirectReads adds to a message: readers are told of it before it
// is sent. internal/direct has the rules, and the reads.

import (
	"cmp"
	"math"

	"github.com/actorcache/actorcache/internal/store"
)

// maxDirectMailbox is enough to outlast a spell in which the owner gets no CPU.
const maxDirectMailbox = 512

// directMailbox returns the size of the mailbox under DirectReads, where it holds Puts that
// wait for no Get, and that of the bursts in which it is emptied; see inbox. It follows the
// bounds, so that a small cache is small.
func directMailbox(capacity int, maxWeight int64) (size, burst int) {
	entries := min(cmp.Or(int64(capacity), math.MaxInt64), cmp.Or(maxWeight, math.MaxInt64))
	size = int(max(mailboxSize, min(entries/2, maxDirectMailbox)))
	return size, size / 8
}

// A changedKeys is which keys a message may change, as a reader would see them.
type changedKeys uint8

const (
	noKey  changedKeys = iota
	oneKey             // the message's, and what that evicts
	anyKey
)

// announce comes just before the sending of any message but a Put.
func (c *Cache[K, V]) announce(m *message[K, V], changes changedKeys) {
	switch {
	case c.direct == nil:
	case changes == oneKey:
		m.entry = c.rules.NewEntry(&store.Record[K, V]{Key: m.key, Hash: m.hash})
		m.notice = c.direct.AnnounceKey(m.entry)
	case changes == anyKey:
		m.notice = c.direct.AnnounceWide()
	}
}

// putDirect sends a Put, and reports false if the cache is closed.
func (c *Cache[K, V]) putDirect(m *message[K, V]) bool {
	var r store.Record[K, V]
	m.record(&c.rules.Lifetimes, &r)
	m.op, m.entry = opPutEntry, c.rules.NewEntry(&r)
	m.notice = c.direct.AnnouncePut(m.entry)
	m.sent = 0 // readers have not known of it until now, so post has to stamp it anew
	if !c.mailbox.post(m) {
		c.direct.Withdraw(m.entry, m.notice)
		return false
	}
	if !c.direct.Sent(m.entry) {
		c.awaitQueued()
	}
	return true
}

// awaitQueued returns once the messages that are in the mailbox have been served.
func (c *Cache[K, V]) awaitQueued() {
	if _, open := c.callChecked(&message[K, V]{}, noKey); !open {
		c.askLate(func(*store.Store[K, V]) {})
	}
}

// changedByGets returns which keys n Gets in one message may change. Under Sliding they move
// deadlines together, and a direct TTL can see that.
func (c *Cache[K, V]) changedByGets(n int) changedKeys {
	if n > 1 && c.rules.Sliding {
		return anyKey
	}
	return noKey
}

func valueOf[K comparable, V any](e *store.Entry[K, V]) (value V, ok bool) {
	if e == nil {
		return value, false
	}
	return e.Data.Value, true
}
